"""What the reports of a validation and of a correction share: wording, plots, HTML and CSV."""

"""From zenith delays to corrected interferograms, and how much the correction helped."""

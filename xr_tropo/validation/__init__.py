"""How close delay cubes come to GNSS: matching, scores, plots and the report."""

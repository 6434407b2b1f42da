"""Fields of what GNSS sees and a background does not: a Gaussian process, or ITD."""

"""Readers: from the files of other programs to Datasets and DataFrames."""

"""Everything that touches the internals of Dask."""

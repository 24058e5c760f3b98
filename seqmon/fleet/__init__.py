"""Many series at once, in local processes or on Dask."""

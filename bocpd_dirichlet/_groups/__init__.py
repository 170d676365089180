"""Many series, on several cores and on Dask."""

"""Many series, on threads and on Dask."""

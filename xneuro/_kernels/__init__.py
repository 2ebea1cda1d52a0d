"""Arrays in, arrays out: no xarray and no Dask. Compiled kernels are imported on first use."""

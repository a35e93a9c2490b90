"""NetCDF files and Zarr stores: CF layouts and WRF output."""

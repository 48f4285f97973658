"""Fields of a weather model (NWP), read from GRIB or netCDF and interpolated to footprints."""

"""Products read in batches, and cut to places, times and pressure levels, or averaged on a grid."""

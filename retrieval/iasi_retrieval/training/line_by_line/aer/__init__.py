"""AER's files, for a data folder that has no others. The default bundle reads none of them."""

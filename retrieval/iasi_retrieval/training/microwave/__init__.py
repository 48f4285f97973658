"""AMSU-A and MHS brightness temperatures, for training only."""

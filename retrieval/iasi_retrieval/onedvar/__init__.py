"""Optimal estimation on clear footprints."""

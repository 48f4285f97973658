"""Piecewise linear regression: the all-sky first guess."""

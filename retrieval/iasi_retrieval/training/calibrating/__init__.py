"""Calibration: the bias and the errors of measurements, found against a forecast and with no truth."""

"""Offline: statistics and pictures."""

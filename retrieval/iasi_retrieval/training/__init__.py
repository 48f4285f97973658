"""Offline: everything that computes a bundle."""

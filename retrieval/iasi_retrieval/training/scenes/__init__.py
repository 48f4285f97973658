"""Varied, plausible scenes to train on."""

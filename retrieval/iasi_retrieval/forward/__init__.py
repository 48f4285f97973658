"""Radiative transfer: from an atmosphere to radiances and their Jacobians."""

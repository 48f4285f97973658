"""The program that watches the instruments on the input topic, and publishes calibrations.

Imports `monitoring` and what that may, but none of the other programs.
"""

"""The steps of a retrieval, each of which returns its result. Imports `forward` and what that may.

An array whose shape is not stated is (footprint,), and one without a stated unit has none. Everywhere `rows`
are indices of footprints, `present` is a mask over IASI's channels, and scores are in units of the noise.
"""

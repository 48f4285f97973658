"""Keeps compiled kernels on disk, in place of numba's own cache.

That one ignores a folder that it cannot write to, raises if there is no other, serves only the very
model of CPU that filled it, and misses a change in another file whose kernels or constants it compiled in.
"""

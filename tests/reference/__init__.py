"""The retrieval of whole spectra in plain float64 numpy: what the compiled chain is held to.

It shares the bundle and its assumptions with the chain, and none of its kernels. It has no screening, and the
caller says which footprints are clear.
"""

from reference.chain import ReferenceChain

__all__ = ["ReferenceChain"]

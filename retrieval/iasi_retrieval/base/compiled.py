"""How kernels are compiled: cached, with the GIL released, and with an exp that vectorises."""

from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32, njit
from numba.extending import intrinsic

from iasi_retrieval.base.kernel_cache.cache import KernelCache


def _cached(**options: Any) -> Any:
    def decorate(function: Any) -> Any:
        dispatcher = njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)(function)
        with suppress(OSError):  # no source file, as at a prompt
            dispatcher._cache = KernelCache(function)
        return dispatcher

    return decorate


kernel: Any = _cached()
# Fast maths assumes that there is no NaN or infinity: callers screen their input.
fast_kernel: Any = _cached(fastmath=True)
# May add in any order, which lets sums vectorise, but respects NaN.
summing_kernel: Any = _cached(fastmath={"reassoc", "contract"})
inlined: Any = njit(inline="always", error_model="numpy", fastmath=True)

F32 = np.float32


@intrinsic
def _power_of_two(_typing_context: Any, exponent: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(32)
        biased = builder.add(builder.fptosi(arguments[0], integer), integer(127))
        return builder.bitcast(builder.shl(biased, integer(23)), ir.FloatType())

    return float32(float32), build


@inlined
def exp(x: np.float32) -> np.float32:
    """exp(x) in float32 for |x| < 80, as 2^n times a Taylor series. A call to libm would not vectorise."""
    n = np.floor(x * F32(1.4426950409) + F32(0.5))
    r = x - n * F32(0.6931471806)
    series = F32(1 / 24) + r * (F32(1 / 120) + r * F32(1 / 720))
    series = F32(1) + r * (F32(1) + r * (F32(1 / 2) + r * (F32(1 / 6) + r * series)))
    return series * _power_of_two(n)

"""The sum of Voigt lines with first-order mixing on the fine grid.

Each Lorentz shape is split into a smooth part, summed on a coarse grid out to the cut-off, and a
remainder that vanishes with two derivatives at `_NEAR` and is summed on the fine grid.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import fast_kernel, inlined

CUT_OFF = 25.0  # cm-1, as the continua assume
_NEAR = 0.6  # cm-1
_COARSE_STEP = 0.05  # cm-1
_VOIGT_REACH = 25.0  # Doppler widths; beyond it Voigt and Lorentz differ by under 0.3 %


class Shapes(NamedTuple):
    """Line parameters at one pressure and temperature, each of shape (line,)."""

    centre: Array  # cm-1
    intensity: Array  # cm-1 / (molecule cm-2)
    lorentz: Array  # half width, cm-1
    doppler: Array  # 1/e half width, cm-1
    mixing: Array  # Rosenkranz Y
    pedestal: Array  # 1 where the value at the cut-off belongs to a continuum, else 0


def cross_section(grid: Array, shapes: Shapes) -> Array:
    """Cross-section in cm2 per molecule at the increasing wavenumbers `grid` (cm-1)."""
    start = grid[0] - 2 * _COARSE_STEP
    coarse = np.zeros(int((grid[-1] - start) / _COARSE_STEP) + 4)
    fine = np.zeros(len(grid))
    _add_smooth_parts(start, coarse, shapes)
    _add_remainders(grid, fine, shapes)
    _add_interpolated(start, coarse, grid, fine)
    return fine


@inlined
def _smooth(x: float, width_squared: float) -> float:
    """1 / (x^2 + width^2) inside `_NEAR`, replaced by its Taylor series in x^2 about the edge."""
    at_edge = 1 / (_NEAR**2 + width_squared)
    s = (_NEAR**2 - x * x) * at_edge
    return at_edge * (1 + s + s * s)


@fast_kernel
def _add_smooth_parts(start: float, coarse: Array, shapes: Shapes) -> None:
    offsets = np.arange(int(2 * CUT_OFF / _COARSE_STEP) + 2) * _COARSE_STEP
    for line in range(len(shapes.centre)):
        centre, width, mixing = shapes.centre[line], shapes.lorentz[line], shapes.mixing[line]
        first = max(int(np.ceil((centre - CUT_OFF - start) / _COARSE_STEP)), 0)
        last = int(np.floor((centre + CUT_OFF - start) / _COARSE_STEP))
        window, x0 = coarse[first : max(last + 1, 0)], start + first * _COARSE_STEP - centre
        strength, pedestal = shapes.intensity[line] / np.pi, shapes.pedestal[line] / (CUT_OFF**2 + width**2)
        for i in range(len(window)):
            x = x0 + offsets[i]
            shape = _smooth(x, width * width) if abs(x) < _NEAR else 1 / (x * x + width * width)
            window[i] += strength * (width + mixing * x) * (shape - pedestal)


@fast_kernel
def _add_remainders(grid: Array, fine: Array, shapes: Shapes) -> None:
    for line in range(len(shapes.centre)):
        centre, width, mixing = shapes.centre[line], shapes.lorentz[line], shapes.mixing[line]
        if not grid[0] - _NEAR <= centre <= grid[-1] + _NEAR:
            continue
        doppler, strength = shapes.doppler[line], shapes.intensity[line] / np.pi
        core = min(np.sqrt(max((_VOIGT_REACH * doppler) ** 2 - width**2, 0.0)), _NEAR)
        first, core_first = np.searchsorted(grid, centre - _NEAR), np.searchsorted(grid, centre - core)
        core_end, end = np.searchsorted(grid, centre + core), np.searchsorted(grid, centre + _NEAR)
        for low, high in ((first, core_first), (core_end, end)):
            window, wavenumber = fine[low:high], grid[low:high]
            for i in range(len(window)):
                x = wavenumber[i] - centre
                remainder = 1 / (x * x + width * width) - _smooth(x, width * width)
                window[i] += strength * (width + mixing * x) * remainder
        for i in range(core_first, core_end):
            x = grid[i] - centre
            w = _faddeeva(x / doppler, width / doppler)
            voigt = np.sqrt(np.pi) / doppler * (w.real + mixing * w.imag)
            fine[i] += strength * (voigt - (width + mixing * x) * _smooth(x, width * width))


@inlined
def _faddeeva(x: float, y: float) -> complex:
    """w(x + iy) to 1e-4, by the rational approximations of Humlicek (1982)."""
    t = complex(y, -x)
    u = t * t
    if abs(x) + y >= 5.5:
        return t * (1.410474 + u * 0.5641896) / (0.75 + u * (3 + u))
    if y >= 0.195 * abs(x) - 0.176:
        above = 16.4955 + t * (20.20933 + t * (11.96482 + t * (3.778987 + t * 0.5642236)))
        return above / (16.4955 + t * (38.82363 + t * (39.27121 + t * (21.69274 + t * (6.699398 + t)))))
    above = 1540.787 - u * (219.0313 - u * (35.76683 - u * (1.320522 - u * 0.56419)))
    below = 9022.228 - u * (2186.181 - u * (364.2191 - u * (61.57037 - u * (1.841439 - u))))
    return np.exp(u) - t * (36183.31 - u * (3321.9905 - u * above)) / (32066.6 - u * (24322.84 - u * below))


@fast_kernel
def _add_interpolated(start: float, coarse: Array, grid: Array, fine: Array) -> None:
    """Four-point Lagrange interpolation."""
    for i in range(len(grid)):
        position = (grid[i] - start) / _COARSE_STEP
        j = int(position)
        s = position - j
        outer = s * (s - 1) * (coarse[j + 2] * (s + 1) - coarse[j - 1] * (s - 2)) / 6
        fine[i] += outer + (s + 1) * (s - 2) * (coarse[j] * (s - 1) - coarse[j + 1] * s) / 2

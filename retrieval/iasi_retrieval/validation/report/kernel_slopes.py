"""Do two retrievals differ as their kernels say that they should, given their truths?

A difference needs no reference profile, since the prior's mean cancels. The mean of the two kernels makes
the prediction right to second order.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.soundings import STATE_PROFILES, Soundings
from iasi_retrieval.stages.onedvar.state import profiles_on
from iasi_retrieval.validation.report.comparisons import PROFILES
from iasi_retrieval.validation.report.moments import Figures, no_data, ratio
from iasi_retrieval.validation.report.truth import CompletedTruth
from iasi_retrieval.validation.stated_errors import TOPS

_KERNELS = ("total_averaging_kernel", "averaging_kernel")
_FEWEST_PAIRS = 10


def slope_sums(soundings: Soundings, truth: CompletedTruth, rows: Array, digests: Array) -> Array:
    """(profile, kernel, term), to be added up. The first half of the `rows` is paired with the second."""
    one, other = rows[: len(rows) // 2 * 2].reshape(2, -1)
    differ = digests[one] != digests[other]
    one, other, whole = one[differ], other[differ], truth.atmosphere
    levels, basis, projection = soundings.state_pressure, soundings.state_basis, soundings.state_projection
    true, found = (
        profiles[:, one] - profiles[:, other]
        for profiles in (profiles_on(whole.pressure, each) for each in (whole, soundings.best))
    )
    skin = whole.surface_temperature[one] - whole.surface_temperature[other]
    change = np.column_stack(
        [*(own @ projection[p].T for own, p in zip(true, STATE_PROFILES, strict=True)), skin]
    )
    ground = np.minimum(whole.surface_pressure[one], whole.surface_pressure[other])
    counted = truth.covered[:, one] & truth.covered[:, other] & (levels <= ground[:, None])
    counted &= levels >= np.array(TOPS)[:, None, None]

    sums = np.zeros((len(PROFILES), len(_KERNELS), 4))
    for index, name in enumerate(_KERNELS):
        kernel = getattr(soundings, name)
        response = np.einsum("...ij,...j->...i", kernel[one] + kernel[other], change) / 2
        for number, (part, own) in enumerate(zip(STATE_PROFILES, counted, strict=True)):
            said, seen = (response[:, part] @ basis[part])[own], found[number][own]
            sums[number, index] = own.any(axis=1).sum(), said @ seen, said @ said, seen @ seen
    return sums


def slope_figures(sums: Array) -> Figures:
    """The slope through 0 of found on predicted differences, and their RMS gap as a share of the found."""

    def of_profile(name: str, own: Array) -> Figures:
        if (pairs := int(own[0, 0])) < _FEWEST_PAIRS:
            return no_data(
                f"fewer than {_FEWEST_PAIRS} pairs of footprints have different states with {name}"
            )
        return {"pairs": pairs} | {
            kernel: {
                "slope": ratio(both, said),
                "unexplained_percent": 100 * np.sqrt(ratio(max(seen - 2 * both + said, 0), seen)),
            }
            for kernel, (_, both, said, seen) in zip(_KERNELS, own, strict=True)
        }

    return {name: of_profile(name, own) for name, own in zip(PROFILES, sums, strict=True)}

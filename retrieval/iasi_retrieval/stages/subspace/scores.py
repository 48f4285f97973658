"""Principal-component scores from any set of channels.

From a whole band they are a projection. From a subset they are the most probable scores, given the
variance of measured ones. Either way

    estimate = response @ (scores of the whole spectrum) + extra noise,

and the later stages use `response` and `extra_covariance` to take from a subset what it holds and no more.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array, block_diagonal, read_only
from iasi_retrieval.base.compiled import F32, summing_kernel
from iasi_retrieval.base.matrices import add_product, padded
from iasi_retrieval.batches.instrument import FITTED_BANDS, Instrument
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.stages.subspace.signal import LEADING_SCORES, SignalBand, SignalSpace

_FEWEST_SPARE_CHANNELS = 10  # for a residual to mean anything
_LEADING, _TRAILING = slice(LEADING_SCORES), slice(LEADING_SCORES, None)
_SMALL_RESIDUAL = 3.0  # noise units; below it nobody needs the exact value
_ROWS_AT_ONCE, _CHANNELS_AT_ONCE = 24, 128  # their anomalies and their part of the basis stay in the cache


class Scores(NamedTuple):
    values: Array  # (footprint, score)
    residual: Array  # RMS off the signal space, in noise units, (footprint, band)


class _Band(NamedTuple):
    """What the kernel needs of the present channels, in float32."""

    per_noise: Array
    origin: Array
    first: Array  # the first vector of the basis, with unit length


class _BandEstimator:
    def __init__(
        self,
        instrument: Instrument,
        channels: slice,
        band: SignalBand,
        off_space_variance: float,
        present: Array,
    ) -> None:
        whole, self.count = band.basis.astype(float), int(present.sum())
        basis, noise = whole.compress(present, axis=1), instrument.noise[channels][present]
        first = basis[0] / (np.linalg.norm(basis[0]) or 1)
        self._band = _Band(*(array.astype(F32) for array in (1 / noise, band.origin[present], first)))
        self._bases = [(used, padded(basis[used].T)) for used in (_LEADING, _TRAILING)]
        self._first_projection, self._gram = basis @ self._band.first, basis @ basis.T
        self._inverse, self.response = None, np.eye(len(whole))
        self.extra_covariance = np.zeros_like(self._gram)
        if not present.all():
            self._inverse = np.linalg.inv(self._gram + np.diag((1 + off_space_variance) / band.variance))
            self.response = self._inverse @ self._gram
            off_space = self._inverse @ (whole * present) - self.response @ whole
            self.extra_covariance = instrument.noise_covariance(off_space)
            self.extra_covariance += off_space_variance * off_space @ off_space.T
        self._spare = max(self.count - np.trace(self.response), _FEWEST_SPARE_CHANNELS)

    def estimate(self, radiance: Array, start: int, leading: bool) -> tuple[Array, Array]:
        """A whole band's leading scores need no others, unless those must vouch for a large residual."""
        rows, shortcut = np.arange(len(radiance)), leading and self._inverse is None
        scores, residual = self._fit(radiance, start, rows, shortcut)
        if shortcut and (large := residual > _SMALL_RESIDUAL).any():
            residual[large] = self._fit(radiance, start, rows[large], leading=False)[1]
        return scores[:, :LEADING_SCORES] if leading else scores, residual

    def completed(self, radiance: Array, start: int, rows: Array, leading: Array) -> Array:
        """All scores of some increasing `rows`, whose `leading` ones are known."""
        if self._inverse is not None:
            return self._fit(radiance, start, rows, leading=False)[0]
        return np.hstack([leading, self._projection(radiance, start, rows, *self._bases[1])[0]])

    def _projection(
        self, radiance: Array, start: int, rows: Array, used: slice, basis: Array
    ) -> tuple[Array, Array]:
        """Onto some vectors of the basis; and the anomalies' squared length."""
        of_rest, along_first, square = _project(radiance, start, rows, self._band, basis)
        of_first = self._first_projection[used]
        return of_rest[:, : len(of_first)] + along_first * of_first, square

    def _fit(self, radiance: Array, start: int, rows: Array, leading: bool) -> tuple[Array, Array]:
        projection, square = self._projection(radiance, start, rows, *self._bases[0])
        if not leading:
            projection = np.hstack([projection, self._projection(radiance, start, rows, *self._bases[1])[0]])
        used = slice(projection.shape[1])
        scores = projection if self._inverse is None else projection @ self._inverse
        explained = np.vecdot(scores, 2 * projection - scores @ self._gram[used, used])
        return scores, np.sqrt(np.maximum(square - explained, 0) / self._spare)


@summing_kernel
def _project(
    radiance: Array, start: int, rows: Array, band: _Band, basis: Array
) -> tuple[Array, Array, Array]:
    """The projections of the anomalies without their part along `first`; that part; their squared length.

    With the largest part set aside, float32 can hold the rest finely enough to show the noise.
    """
    (per_noise, origin, first), count, size = band, len(rows), len(basis)
    projection, rests = np.zeros((count, basis.shape[1]), F32), np.empty((_ROWS_AT_ONCE, size), F32)
    along, square = np.empty((count, 1)), np.empty(count)
    for number, row in enumerate(rows):
        values, rest = radiance[row, start : start + size], rests[number % _ROWS_AT_ONCE]
        part = length = left_over = F32(0)
        for i in range(size):
            rest[i] = values[i] * per_noise[i] - origin[i]
            part += rest[i] * first[i]
        for i in range(size):
            rest[i] -= part * first[i]
            length += rest[i] * rest[i]
            left_over += rest[i] * first[i]
        along[number, 0] = part
        square[number] = length + along[number, 0] * (along[number, 0] + 2 * left_over)
        if (number + 1) % _ROWS_AT_ONCE == 0 or number + 1 == count:
            done = projection[number - number % _ROWS_AT_ONCE : number + 1]
            for i in range(0, size, _CHANNELS_AT_ONCE):
                add_product(done, rests[:, i : i + _CHANNELS_AT_ONCE], basis[i : i + _CHANNELS_AT_ONCE])
    return projection, along, square


class ScoreEstimator:
    """For the channels marked in `present`, a mask over all of the instrument's."""

    def __init__(self, instrument: Instrument, signal: SignalSpace, present: Array) -> None:
        self._bands = [
            _BandEstimator(instrument, channels, band, signal.off_space_variance, present[channels])
            for channels, band in zip(instrument.bands, signal.bands, strict=True)
        ]
        self._starts = list(accumulate((band.count for band in self._bands), initial=0))
        self._present, self.channel_share = present, float(present.mean())
        self.measured_bands = np.array([present[channels].any() for channels in instrument.bands])
        self.response = block_diagonal(*(band.response for band in self._bands))
        self.extra_covariance = block_diagonal(*(band.extra_covariance for band in self._bands))

    def select(self, spectra: Spectra) -> Array:
        """Radiances (footprint, present channel). The spectra must have all those channels."""
        if len(spectra.channel) == self._starts[-1]:
            return spectra.radiance
        return spectra.radiance.compress(self._present[spectra.channel - 1], axis=1)

    def scores(self, spectra: Spectra) -> Array:
        """All of them, shape (footprint, score)."""
        return self.estimate(self.select(spectra))[0]

    def estimate(self, radiance: Array, *, leading: bool = False) -> Scores:
        """`radiance` is (footprint, present channel), in mW m-2 sr-1 (cm-1)-1.

        With only the `leading` scores of each band it is quicker, and a residual under 3 is an upper bound.
        """
        radiance, pairs = self._checked(radiance), zip(self._bands, self._starts, strict=False)
        scores, residuals = zip(
            *(band.estimate(radiance, start, leading) for band, start in pairs), strict=True
        )
        return Scores(np.hstack(scores), np.column_stack(residuals))

    def completed(self, spectra: Spectra, leading: Array, rows: Array) -> Array:
        """(row, fitted score) for some increasing `rows`, from the `leading` ones, (footprint, score)."""
        radiance, known = self._checked(self.select(spectra)), np.hsplit(leading[rows], len(self._bands))
        parts = zip(self._bands[:FITTED_BANDS], self._starts, known, strict=False)
        return np.hstack([band.completed(radiance, start, rows, own) for band, start, own in parts])

    def _checked(self, radiance: Array) -> Array:
        if radiance.shape[1] != self._starts[-1]:
            raise ValueError(f"{radiance.shape[1]} channels do not fit the {self._starts[-1]} present")
        return read_only(radiance.astype(F32, copy=False))

"""IASI Level 1C in BUFR: 3-40-001, 3-40-007, their variants with fewer channels, and 3-40-008 (scores)."""

from collections.abc import Iterable, Sequence

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import (
    FIELDS_OF_VIEW,
    IASI_CHANNELS,
)
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.bufr.decoder import BufrMessage, Table, merged
from iasi_retrieval.formats.bufr.eumetsat_layout import is_sounding_layout
from iasi_retrieval.formats.bufr.geolocation import INSTRUMENT, read_footprints, remark_on_times
from iasi_retrieval.formats.bufr.pc_scores import BandScores, PcScores
from iasi_retrieval.formats.measurements import screened_spectra
from iasi_retrieval.formats.streams.damage import ForeignData, Remark
from iasi_retrieval.formats.units import RADIANCE_PER_SI_UNIT

# WMO table B, as XXYYY
_CHANNEL, SCALED_RADIANCE = 5042, 14046
_BAND_START, _BAND_END, _SCALE_FACTOR, _QUALITY_FLAG = 25140, 25141, 25142, 33060
_AIR_TEMPERATURE, _SCORE = 12101, 40017
_SCORE_BAND = (_BAND_START, _BAND_END, 40026, 40016, 25062, 31002)  # quantisation, residual, basis, count

_IASI = 221  # code table 0-02-019
_MAX_SUBSETS = 10 * FIELDS_OF_VIEW  # ten scan lines, which decode to 170 MB
_CUT_SHORT = "spectra with a channel number that is missing or out of order, after which none is used"
_LEVEL_2 = "holds Level 2 soundings, not Level 1C spectra"
_EUMETSAT_LEVEL_2 = (
    f"{_LEVEL_2}. They are in EUMETSAT's BUFR, which inspect, extract, grid, plot and validate --against read"
)
_LARGEST_EXPONENT = 19
SLOTS = 8700  # those beyond the last channel are padding
SAMPLE_OFFSET = 2580  # channel 1 is sample 2581 of the interferometer's grid


def decode_l1c(message: BufrMessage) -> Sequence[Spectra | PcScores | Remark]:
    """The spectra of a message, one batch for each set of channels, or else its scores."""
    descriptors = message.descriptors
    if _SCORE in descriptors and INSTRUMENT in descriptors:
        found: list[PcScores | Remark] = []
        for table in merged(message.tables(_MAX_SUBSETS)):
            measured, remarks = _spectra(table)
            found += [_scores(table, measured), *remarks]
        return found
    if SCALED_RADIANCE not in descriptors:
        if INSTRUMENT in descriptors and _AIR_TEMPERATURE in descriptors:
            raise ForeignData(_EUMETSAT_LEVEL_2 if is_sounding_layout(descriptors.tolist()) else _LEVEL_2)
        raise ForeignData("holds no IASI radiances: it is from another instrument")
    return spectra_from(message.tables(_MAX_SUBSETS))


def spectra_from(tables: list[Table], first_field_of_view: int = 0) -> list[Spectra | Remark]:
    """One batch for each set of channels. `first_field_of_view` is the number that the file counts from."""
    found: list[Spectra | Remark] = []
    for table in merged(tables, alike_in=_CHANNEL):
        spectra, remarks = _spectra(table, first_field_of_view)
        if not spectra.channel.size:
            raise InputError("has no valid channel numbers")
        found += [spectra, *remarks]
    return found


def _spectra(table: Table, first_field_of_view: int = 0) -> tuple[Spectra, list[Remark]]:
    instrument = table.first(INSTRUMENT)
    if (other := instrument[np.isfinite(instrument) & (instrument != _IASI)]).size:
        raise ForeignData(f"is from instrument {other[0]:.0f}, not from IASI ({_IASI})")
    slots = _usable_slots(table)
    channel = table.values[0, slots]
    scale = scale_by_band(channel, _bands(table, _SCALE_FACTOR))
    bad = _flagged_bad(table, channel) if _is_flagged(table).any() else None
    footprints = read_footprints(table, first_field_of_view)
    spectra, remarks = screened_spectra(footprints, channel, _columns(table, slots + 1), scale, bad)
    return spectra, [
        remark_on_times(table),
        *remarks,
        Remark(_CUT_SHORT, len(spectra) * _is_cut_short(table, slots)),
    ]


def _scores(table: Table, measured: Spectra) -> PcScores:
    bands = []
    for start in table.positions(*_SCORE_BAND):
        heading = table.values[:, start : start + len(_SCORE_BAND)]
        first, last, _, _, version, count = np.fmax.reduce(heading)  # a failed footprint may have none
        if count > 0 and first <= last:
            scores = table.values[:, start + len(_SCORE_BAND) :][:, : int(count)] * heading[:, [2]]
            scores[_flagged_bad(table, np.arange(first, last + 1)).any(axis=1)] = np.nan
            bands.append(BandScores(int(first), int(last), int(version) if version > 0 else None, scores))
    if not bands:
        raise InputError("has no principal component scores in any band")
    return PcScores(measured, bands)


def _columns(table: Table, slots: Array) -> Array:
    """Values (subset, slot). Where channels and radiances alternate, as they do as a rule, it is a view."""
    if slots.size and (np.diff(slots) == 2).all():
        return table.values[:, slots[0] : slots[-1] + 1 : 2]
    return table.values[:, slots]


def _usable_slots(table: Table) -> Array:
    """Positions of the channel numbers, up to the first that is padding or garbled."""
    slots = table.positions(_CHANNEL, SCALED_RADIANCE)
    numbers = _columns(table, slots)
    channel = numbers[0]
    sound = (numbers == channel).all(axis=0) & (np.diff(channel, prepend=0) > 0) & (channel <= IASI_CHANNELS)
    return slots[np.logical_and.accumulate(sound)]


def _is_cut_short(table: Table, used: Array) -> bool:
    """Whether the slots that are not used go on with IASI's channels, rather than with padding or noise."""
    numbers = table.values[:, table.positions(_CHANNEL, SCALED_RADIANCE)[len(used) :]]
    channel = numbers[0, (numbers == numbers[0]).all(axis=0)]
    return bool(
        ((channel > table.values[0, used].min(initial=IASI_CHANNELS)) & (channel <= IASI_CHANNELS)).any()
    )


def _bands(table: Table, descriptor: int) -> Array:
    """(band, 3, subset, 1): first channel, last channel and `descriptor`. One subset only if all agree."""
    positions = table.positions(_BAND_START, _BAND_END, descriptor)
    bands = table.values[:, positions[:, None] + np.arange(3)]
    if np.array_equal(bands[1:], bands[:-1], equal_nan=True):
        bands = bands[:1]
    in_samples = ((bands[:, :1, 0] == SAMPLE_OFFSET + 1) | (bands[..., 1] > SLOTS)).any(axis=1)
    bands[in_samples, :, :2] -= SAMPLE_OFFSET
    return bands.transpose(1, 2, 0)[..., None]  # an unused band is 0 to 0 or missing, and so has no members


def scale_by_band(channel: Array, bands: Iterable[Iterable[Array]]) -> Array:
    """mW m-2 sr-1 (cm-1)-1 per count, (footprint or 1, channel), and NaN outside all bands.

    A band is its first channel, last channel and exponent, each a number or (footprint, 1).
    """
    scale = np.full((1, len(channel)), np.nan)
    for first, last, exponent in bands:
        members = (first <= channel) & (channel <= last) & (exponent > 0) & (exponent <= _LARGEST_EXPONENT)
        with np.errstate(over="ignore"):  # an unused band may hold anything
            scale = np.where(members, RADIANCE_PER_SI_UNIT * 10.0**-exponent, scale)
    return scale


def _flagged_bad(table: Table, channel: Array) -> Array:
    """Mask (subset, channel). 3-40-007 flags each of three bands, 3-40-001 the whole spectrum."""
    bad = np.zeros((len(table.values), len(channel)), bool)
    covered = bad.copy()
    for first, last, flag in _bands(table, _QUALITY_FLAG):
        members = (first <= channel) & (channel <= last)
        bad |= (flag > 0) & members
        covered |= members
    return bad | (_is_flagged(table)[:, None] & ~covered)


def _is_flagged(table: Table) -> Array:
    return np.asarray((table.values[:, table.positions(_QUALITY_FLAG)] > 0).any(axis=1))

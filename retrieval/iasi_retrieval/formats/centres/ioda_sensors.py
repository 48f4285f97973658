"""Which instrument an IODA file is from. The layout has no one place for that."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.instrument import IASI_CHANNELS, wavenumber_from_channel
from iasi_retrieval.batches.microwave import AMSU_A, MHS, MICROWAVE_CHANNELS
from iasi_retrieval.batches.microwave_scans import CHANNELS, FREQUENCY_GHZ
from iasi_retrieval.formats.bufr.atovs import FIRST_WMO_CHANNEL
from iasi_retrieval.formats.bufr.geolocation import WMO_INSTRUMENTS
from iasi_retrieval.formats.centres.variables import Variables
from iasi_retrieval.formats.streams.damage import ForeignData
from iasi_retrieval.physics.constants import SPEED_OF_LIGHT

if TYPE_CHECKING:
    import xarray as xr

_NAMES = {
    Inputs.IASI: "iasi(?![-_ ]?ng)",
    Inputs.AMSU_A: "amsu(?![-_ ]?b)|amua|atovs",
    Inputs.MHS: "mhs|atovs",
}
_OTHER_SENSORS = re.compile(
    r"(?<![a-z])(cris|airs|hirs|atms|amsu[-_ ]?b|amsr|ssmis|gmi|mw[ht]?s|seviri|abi|ahi|avhrr|iasi[-_ ]?ng)"
)
_ATTRIBUTES = ("sensor", "sensorcommonname", "instrument")
_LAST_ATOVS_CODE = 15  # up to here, a code may be from the other table, 0-02-048
_BEYOND_OTHER_SOUNDERS = 2700  # the last channel of AIRS is 2645 at most, and that of CrIS 2211
# The ways to number channels: the number of the first, and the part of our row of twenty that they fill.
_BOTH = slice(0, MICROWAVE_CHANNELS)
_NUMBERINGS = ((1, MHS), (1, AMSU_A), (1, _BOTH), (FIRST_WMO_CHANNEL, _BOTH))
_TOLERANCE = np.where(FREQUENCY_GHZ < 100, 0.01, 0.02)  # MHS's may be given as those of a side band


def named_instruments(root: xr.Dataset, meta: Variables, path: Path) -> Inputs:
    """Those that the WMO codes name, or else the attributes, or else the file's name. Others are refused."""
    label = " ".join(str(value) for name, value in root.attrs.items() if str(name).lower() in _ATTRIBUTES)
    stated = meta.values("satelliteInstrument", "instrumentIdentifier")
    codes = {int(label)} if label.isdecimal() else set(stated[stated > _LAST_ATOVS_CODE].astype(int).tolist())
    if named := sum(WMO_INSTRUMENTS.get(code, 0) for code in codes):
        return Inputs(named)
    for text in (label.lower(), path.name.lower()):
        if named := sum(one for one, pattern in _NAMES.items() if re.search(pattern, text)):
            return Inputs(named)
        if other := _OTHER_SENSORS.search(text):
            raise ForeignData(f"is IODA of {other[1].upper()}, not of IASI, AMSU-A or MHS")
    if codes:
        raise ForeignData(f"is IODA of WMO's instrument {min(codes)}, not of IASI, AMSU-A or MHS")
    return Inputs(0)


def microwave_columns(meta: Variables, channel: Array, named: Inputs) -> tuple[Array, bool] | None:
    """Where each channel belongs in the row of twenty, and whether more than their number shows that.

    The frequencies decide, or else the name, or else a whole set of channels. None if it is no microwave.
    """
    fitting = [
        (columns, len(channel) == own.stop - own.start)
        for first, own in _NUMBERINGS
        if ((columns := channel - first + own.start) >= own.start).all() and (columns < own.stop).all()
    ]
    whole = [columns for columns, is_whole in fitting if is_whole]
    if (stated := _frequencies(meta, len(channel))) is not None:
        found = [columns for columns, _ in fitting if _agree(stated, columns)]
        return (found[0], True) if found else None
    if named == Inputs.IASI:
        return None
    found = [columns for columns, _ in fitting if instruments_in(columns) | named == named]
    if len({columns.tobytes() for columns in found}) == 1:
        return found[0], True
    return (whole[0], instruments_in(whole[0]) != Inputs.MHS) if whole else None


def instruments_in(columns: Array) -> Inputs:
    """Those that have any of these places in the row of twenty."""
    return Inputs(sum(one for one, own in CHANNELS.items() if np.isin(columns, np.r_[own]).any()))


def check_iasi(meta: Variables, channel: Array, named: Inputs) -> None:
    """Raise ForeignData unless the wavenumbers, or else the name or the channel numbers, show IASI."""
    wavenumber = meta.values("sensorCentralWavenumber")[: len(channel)]  # m-1, though some give cm-1
    if len(wavenumber) == len(channel) and np.isfinite(wavenumber).all():
        ours = wavenumber_from_channel(channel)
        is_iasi = any(np.allclose(wavenumber / per_cm, ours, atol=0.1) for per_cm in (1, 100))
    else:
        is_iasi = Inputs.IASI in named or channel.max() > _BEYOND_OTHER_SOUNDERS
        is_iasi &= named == Inputs.IASI or channel.max() > MICROWAVE_CHANNELS
    if not is_iasi or channel.max() > IASI_CHANNELS:
        raise ForeignData(
            f"is IODA, but nothing shows its {len(channel)} channels to be IASI's, AMSU-A's or MHS's"
        )


def _frequencies(meta: Variables, count: int) -> Array | None:
    """(unit, channel) in GHz, for each unit that they may be in: converters often state a wrong one."""
    for name, factors in (
        ("sensorCentralFrequency", [1e-9, 1e-3, 1]),
        ("sensorCentralWavenumber", [1e-9 * SPEED_OF_LIGHT, 1e-7 * SPEED_OF_LIGHT]),
    ):
        if len(values := meta.values(name)[:count]) == count and (values > 0).any():
            return np.outer(factors, np.where(values > 0, values, np.nan))
    return None


def _agree(frequencies: Array, columns: Array) -> bool:
    return not (np.abs(frequencies / FREQUENCY_GHZ[columns] - 1) > _TOLERANCE[columns]).any(axis=1).all()

"""The microwave input of a job: what is held, what is left out, and what the user is told."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, UNKNOWN, Footprints
from iasi_retrieval.batches.microwave_scans import CHANNELS, INSTRUMENT_NAMES, MicrowaveScans, has_values
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Warn
from iasi_retrieval.jobs.spans import Span, overlap, time_span
from iasi_retrieval.pairing.microwave_matching import SAME_OVERPASS
from iasi_retrieval.pairing.microwave_store import MicrowaveStore

MAX_FOOTPRINTS_HELD = 3_500_000  # 480 MB; one satellite's AMSU-A and MHS make 3,240,000 a day
OVERPASS_MS = int(SAME_OVERPASS / np.timedelta64(1, "ms"))
_FILES_REMEMBERED = 2000  # two days of one satellite's granules


def satellite_names(codes: Iterable[int]) -> str:
    """For example "Metop-B, WMO 209"."""
    names = {**SATELLITE_NAMES, UNKNOWN: "unknown"}
    return ", ".join(names.get(code, f"WMO {code}") for code in sorted(set(codes)))


class MicrowaveSupply:
    """A store that refuses to outgrow its limit, and keeps track of whether it was of any use."""

    def __init__(self, limit: int = MAX_FOOTPRINTS_HELD, warn: Warn = logging.warning) -> None:
        self.store = MicrowaveStore()
        self.limit, self._warn = limit, warn
        self._last_left_out: tuple[Path, str] | None = None
        self._offered: dict[Inputs, set[int]] = defaultdict(set)  # the satellites of each instrument
        self._wanted: set[int] = set()  # the satellites of the spectra
        self._already_there = self._joined = Inputs(0)
        self._spans: dict[tuple[str, int], Span] = {}  # by the file's name and the satellite

    def add(self, path: Path, scans: MicrowaveScans, now: float = 0.0) -> None:
        """Hold a batch of the file `path`, or warn that it is not from a Metop."""
        satellite = scans.footprints.satellite
        metop = np.isin(satellite, list(SATELLITE_NAMES))
        if not metop.all() and self._last_left_out != (news := (path, satellite_names(satellite[~metop]))):
            self._warn(f"{path}: microwave left out, as its satellite ({news[1]}) is not a Metop")
            self._last_left_out = news
        if len(self.store) + metop.sum() > self.limit:
            raise InputError(
                f"{path}: over {self.limit:,} microwave footprints would be held; give fewer files at a time"
            )
        self.store.add(scans, now)
        for code in np.unique(satellite[metop]).tolist():
            times = self._spans.pop((path.name, code), []) + time_span([scans.footprints])
            self._spans[path.name, code] = times and [min(times), max(times)]
        while len(self._spans) > _FILES_REMEMBERED:
            del self._spans[next(iter(self._spans))]
        for instrument in np.unique(scans.instrument[metop]).tolist():
            own = metop & (scans.instrument == instrument)
            self._offered[Inputs(instrument)].update(satellite[own].tolist())

    def join(self, spectra: Spectra) -> Spectra:
        """The spectra with the microwave that belongs to them."""
        joined = self.store.join(spectra)
        self._wanted.update(spectra.footprints.satellite.tolist())
        before, after = spectra.microwave_brightness_temperature, joined.microwave_brightness_temperature
        self._already_there |= _instruments(before)
        self._joined |= _instruments(np.where(np.isnan(before), after, np.nan))
        return joined

    def names_near(self, where: Footprints) -> list[str]:
        """Those of the files that these footprints may draw on."""
        span, satellites = time_span([where]), set(where.satellite.tolist())
        near = (key for key, own in self._spans.items() if overlap(own, span, OVERPASS_MS))
        return sorted(name for name, satellite in near if satellite in satellites)

    @property
    def met_spectra(self) -> bool:
        """Whether any spectra have come to `join`."""
        return bool(self._wanted)

    def alone(self) -> Iterator[Spectra]:
        """The microwave as spectra without channels, for when there are no others."""
        for spectra in self.store.alone():
            self._wanted.update(spectra.footprints.satellite.tolist())
            self._joined |= _instruments(spectra.microwave_brightness_temperature)
            yield spectra

    def check_met_any(self) -> None:
        """Refuse input of which nothing came to `join` or from `alone`."""
        if not self._wanted:
            raise InputError("nothing to retrieve: the files hold no IASI, and no AMSU-A or MHS of a Metop")

    def warn_of_unused(self) -> None:
        """Name each instrument that was given and of which nothing was used, with the cause."""
        for instrument in sorted(self._offered):
            if instrument not in self._joined:
                self._warn(
                    f"none of the {INSTRUMENT_NAMES[instrument]} input was joined: {self._cause(instrument)}"
                )

    def _cause(self, instrument: Inputs) -> str:
        offered, wanted = self._offered[instrument], self._wanted
        if not wanted:
            return "no spectra came"
        if wanted == {UNKNOWN}:
            return "the spectra do not name their satellite"
        if not offered & wanted:
            return f"it is from {satellite_names(offered)}, and the spectra from {satellite_names(wanted)}"
        if instrument in self._already_there:
            return "the spectra have values of their own, and it fills no gap in them"
        return "it has no good value at the time and place of any footprint"


def _instruments(brightness_temperature: Array) -> Inputs:
    return Inputs(sum(one for one in CHANNELS if has_values(brightness_temperature, one).any()))

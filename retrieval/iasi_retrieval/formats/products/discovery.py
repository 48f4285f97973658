"""A product's global attributes by ACDD 1.3: what it is, how it was made, and what it covers."""

from typing import Any

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.provenance import Provenance
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.formats.netcdf.cf import global_attributes, platform_attribute
from iasi_retrieval.formats.products.centre import Centre

BUNDLE_ATTRIBUTE, ACDD = "bundle_identity", "ACDD-1.3"
_CONSTANT = {
    "title": "IASI Level 2 soundings",
    "instrument": "IASI",
    "summary": "Profiles of temperature, humidity and ozone with their errors and flags, "
    "retrieved from the IASI sounder and, where given, from AMSU-A and MHS.",
    "keywords": "IASI, satellite sounding, air temperature, humidity, ozone",
    "comment": "Use a level only where its flag is best or use_with_caution.",
    "processing_level": "Level 2",
    "project": "iasi-l2",
}
_UNITS = {"lat": "degrees_north", "lon": "degrees_east", "vertical": "Pa"}


class Discovery:
    """Follows the soundings that go into a file. It reads no clock, so the same ones make the same file."""

    def __init__(self, bundle_identity: str, centre: Centre | None = None) -> None:
        self._bundle_identity, self._centre = bundle_identity, centre or Centre()
        self._provenance: list[Provenance] = []
        self._satellites: set[int] = set()
        self._ranges: dict[str, Array] = {}  # the least and the greatest

    def add(self, soundings: Soundings) -> None:
        where, pressure = soundings.footprints, soundings.best.pressure
        self._provenance = [Provenance.merged([*self._provenance, soundings.provenance])]
        self._satellites.update(where.satellite.tolist())
        located = (np.abs(where.latitude) <= 90) & (np.abs(where.longitude) <= 360)
        for name, known in (
            ("time", where.time[~np.isnat(where.time)]),
            ("lat", where.latitude[located]),
            ("lon", where.longitude[located]),
            ("vertical", pressure[np.isfinite(pressure)]),
        ):
            if (values := np.concatenate([known, self._ranges.get(name, known[:0])])).size:
                self._ranges[name] = np.array([values.min(), values.max()])

    def attributes(self) -> dict[str, Any]:
        """Of all that were added. What is not known is left out."""
        found: dict[str, Any] = global_attributes() | _CONSTANT | {BUNDLE_ATTRIBUTE: self._bundle_identity}
        found["Conventions"] += f", {ACDD}"
        for provenance in self._provenance:
            found |= provenance.attributes()
            if provenance.created:
                software = ", ".join(provenance.software)
                found["history"] = f"{provenance.created} retrieved by {software}\n{found['history']}"
        if self._centre.name != Centre().name:
            found |= dict.fromkeys(("institution", "creator_name"), self._centre.name)
        return found | platform_attribute(self._satellites) | self._period() | self._extent()

    def _period(self) -> dict[str, str]:
        if "time" not in self._ranges:
            return {}
        start, end = self._ranges["time"]
        return {
            "time_coverage_start": f"{start}Z",
            "time_coverage_end": f"{end}Z",
            "time_coverage_duration": f"PT{(end - start) / np.timedelta64(1, 's'):.3f}S",
        }

    def _extent(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for axis in filter(self._ranges.__contains__, _UNITS):
            facts = zip(("min", "max", "units"), (*self._ranges[axis].tolist(), _UNITS[axis]), strict=True)
            found |= {f"geospatial_{axis}_{name}": value for name, value in facts}
        if "lat" in self._ranges:
            (south, north), (west, east) = self._ranges["lat"], self._ranges["lon"]
            ring = (south, west), (north, west), (north, east), (south, east), (south, west)
            found["geospatial_bounds"] = f"POLYGON (({', '.join(f'{y:.5f} {x:.5f}' for y, x in ring)}))"
            found["geospatial_bounds_crs"] = "EPSG:4326"
        return found | ({"geospatial_vertical_positive": "down"} if "vertical" in self._ranges else {})

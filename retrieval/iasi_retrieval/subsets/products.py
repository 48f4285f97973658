"""Any number of products as one: the footprints that are chosen from them, with one set of variables."""

import difflib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.libraries import FILE_LOCK
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.flags import Quality
from iasi_retrieval.batches.provenance import Provenance, lines_in, lines_of
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.products.discovery import BUNDLE_ATTRIBUTE
from iasi_retrieval.formats.streams.damage import DamagedFile
from iasi_retrieval.formats.streams.folders import expand_folders
from iasi_retrieval.subsets.fields import Field
from iasi_retrieval.subsets.reading import (
    Source,
    chosen_rows,
    name_of,
    product_batches,
    stored_parts,
    with_shared,
)
from iasi_retrieval.subsets.stored import NoProduct, Stored
from iasi_retrieval.training.progress import Progress, silent


class Products:
    """Looks through all before any work is done. Those that differ in a wanted field are refused.

    A folder stands for the products under it. `fields` are those that any of them has, and `levels`
    (level,) is the pressure in Pa that all extracts among them have, or None without any.
    """

    def __init__(
        self,
        given: Sequence[Source],
        selection: Selection,
        min_quality: int | None,
        warn: Callable[[str], None],
        progress: Progress = silent,
    ) -> None:
        if not (min_quality is None or (isinstance(min_quality, Integral) and min_quality in [*Quality])):
            raise InputError(f"the least quality must be 0, 1 or 2, not {min_quality!r}")
        self.selection, self.min_quality, self._warn, self._progress = selection, min_quality, warn, progress
        self.sources: list[Source] = []  # without those that have no chosen footprint
        self.fields: dict[str, Field] = {}
        self._sizes: dict[str, int] = {}
        self.levels: Array | None = None
        self._shared: dict[str, Array] = {}
        self._misfits: dict[str, str] = {}  # for a field, the first product in which it is another thing
        self._provenance: list[Provenance] = []
        self._bundles: tuple[str, ...] = ()
        self._makers: dict[bool, str] = {}
        self._periods: list[tuple[int, np.datetime64, np.datetime64, str]] = []
        self._looked_at, self._damaged = 0, set[str]()
        self._look_through(given)
        self._warn_of_overlap()
        if len(self._bundles) > 1:
            warn(f"the products were made with different bundles: {', '.join(self._bundles)}")

    @property
    def conditions(self) -> str:
        """Words that can follow "footprints"; none if all are chosen."""
        quality = f"of quality {self.min_quality} or better" if self.min_quality else ""
        return f"{self.selection} {quality}".strip()

    def attributes(self) -> dict[str, Any]:
        """How the products were made, and what was chosen from them."""
        names = [source.name for source in self.sources if isinstance(source, Path)]
        (made,) = self._provenance
        found = replace(made, inputs=lines_of(names)).attributes()
        own = {BUNDLE_ATTRIBUTE: ", ".join(self._bundles), "selection": self.conditions, "instrument": "IASI"}
        return found | {name: text for name, text in own.items() if text}

    def check_fields(self, names: Collection[str], offered: Collection[str]) -> None:
        """Refuse a name that is not among those `offered`, and suggest others."""
        for name in names:
            if name not in offered:
                near = [one for one in offered if name in one] or difflib.get_close_matches(name, offered)
                guess, listed = f"did you mean {' or '.join(near[:6])}?", f"they have {', '.join(offered)}"
                raise InputError(
                    f"the products have no field {name!r:.80} for this; {guess if near else listed}"
                )

    def batches(
        self, names: Collection[str] | None, rows: Array | None = None
    ) -> Iterator[tuple[Source, xr.Dataset]]:
        """As `product_batches` gives them, each after its product. What only others have is missing in it.

        `rows` (row,) picks among the chosen footprints, which count from 0.
        """
        wanted, is_empty, passed = with_shared(self.fields, names), True, 0
        for name in filter(self._misfits.__contains__, wanted):
            raise InputError(
                f"{self._misfits[name]}: does not fit the products before it: its {name} differs"
            )
        takes_all = rows is None and not self.conditions

        def choose(at: Mapping[str, Array]) -> Array:
            nonlocal passed
            mask = self._choose(at)
            if rows is not None:
                mask[mask.copy()] = np.isin(np.arange(passed, passed := passed + mask.sum()), rows)
            return mask

        for done, source in enumerate(self.sources):
            self._progress("Reading", done, len(self.sources))
            try:
                for batch in product_batches(source, wanted, None if takes_all else choose):
                    lacking = {
                        name: self._missing(name, batch) for name in wanted if name not in batch.variables
                    }
                    yield source, batch.assign(lacking) if lacking else batch
                    is_empty = False
            except DamagedFile as error:
                if name_of(source) not in self._damaged:  # a fine grid reads them more than once
                    self._warn(str(error))
                self._damaged.add(name_of(source))
        if is_empty:
            raise self._nothing_chosen()

    def _choose(self, at: Mapping[str, Array]) -> Array:
        mask = self.selection.mask(at["latitude"], at["longitude"], at["time"])
        return mask & (at["quality"] >= self.min_quality) if self.min_quality else mask

    def _missing(self, name: str, batch: xr.Dataset) -> xr.Variable:
        dims, dtype, attributes, missing = self.fields[name]
        shape = [batch.sizes.get(dim) or self._sizes[dim] for dim in dims]
        return xr.Variable(dims, np.full(shape, self._shared.get(name, missing), dtype), attributes)

    def _look_through(self, given: Sequence[Source]) -> None:
        named = {source for source in given if isinstance(source, Path)}
        sources, passed_over = _expanded(given), []
        for done, source in enumerate(sources):
            self._progress("Choosing", done, len(sources))
            is_file = isinstance(source, Path)
            is_in_folder = is_file and source not in named
            try:
                with FILE_LOCK if is_file else nullcontext(), closing(stored_parts(source)) as parts:
                    if (part := next(parts, None)) is None:
                        continue
                    if is_in_folder and part.levels is not None:
                        raise NoProduct  # it would repeat the footprints of the products beside it
                    with naming(name_of(source)):
                        self._add(source, part)
            except NoProduct:
                if not is_in_folder:
                    raise
                passed_over.append(name_of(source))
        if passed_over:
            more = f" and {len(passed_over) - 1} more" * (len(passed_over) > 1)
            self._warn(f"passed over what is no product as retrieved: {passed_over[0]}{more}")
        if not self.sources:
            raise self._nothing_chosen()

    def _add(self, source: Source, part: Stored) -> None:
        self._looked_at += 1
        if other := self._makers.get(not part.is_eumetsats):
            raise InputError(f"does not fit {other}: only one of them comes from EUMETSAT's BUFR")
        self._makers[part.is_eumetsats] = name_of(source)
        has_any = self._note_period(part, name_of(source))
        if not (has_any or part.is_eumetsats):  # of BUFR this is only the first part
            return
        self.sources.append(source)
        self._merge_fields(part, name_of(source))
        self._provenance = [Provenance.merged([*self._provenance, Provenance.of_attributes(part.attributes)])]
        bundles = ", ".join(lines_in(part.attributes.get(BUNDLE_ATTRIBUTE))).split(", ")
        self._bundles = lines_of([*self._bundles, *bundles])

    def _note_period(self, part: Stored, name: str) -> bool:
        """That of its chosen footprints, if it has any."""
        ends, satellite = [], -1
        for rows, chosen in chosen_rows(part, self._choose):
            found = part.read(("time", "satellite"), rows, chosen)
            ends += [np.fmin.reduce(found["time"]), np.fmax.reduce(found["time"])]
            satellite = int(found.get("satellite", [-1])[0])
        if ends and not np.isnat(first := np.fmin.reduce(ends)):
            self._periods.append((satellite, first, np.fmax.reduce(ends), name))
        return bool(ends)

    def _merge_fields(self, part: Stored, source: str) -> None:
        shared = [name for name, field in part.fields.items() if FOOTPRINT not in field.dims]
        for name, values in part.read(shared, slice(0, len(part))).items():
            if not np.array_equal(self._shared.setdefault(name, values), values, equal_nan=True):
                self._misfits.setdefault(name, source)
        self._sizes = part.sizes | self._sizes
        resized = {dim for dim, size in part.sizes.items() if size != self._sizes[dim]} - {*PROFILE}
        for name, field in part.fields.items():
            known = self.fields.setdefault(name, field)
            is_alike = known.dims == field.dims and known.attributes.get("units") == field.attributes.get(
                "units"
            )
            if not is_alike or resized & {*field.dims}:
                self._misfits.setdefault(name, source)
        if part.levels is not None:
            before = part.levels if self.levels is None else self.levels
            self.levels = before[np.isin(before, part.levels)]
            if not self.levels.size:
                raise InputError("does not fit the extracts before it: they have no level in common")

    def _warn_of_overlap(self) -> None:
        for one, other in pairwise(sorted(self._periods)):
            if one[0] == other[0] and (other[1] < one[2] or one[1:3] == other[1:3]):
                self._warn(
                    f"{one[3]} and {other[3]} overlap in time; a footprint that both hold counts twice"
                )
                return

    def _nothing_chosen(self) -> InputError:
        if not self._looked_at:
            return InputError("there are no products in the input")
        holder = "the product holds" if self._looked_at == 1 else f"the {self._looked_at} products hold"
        return InputError(f"{holder} no footprint {self.conditions}".strip())


def _expanded(given: Sequence[Source]) -> list[Source]:
    """Each once, however its path is spelled."""
    found: dict[object, Source] = {}
    for source in given:
        if isinstance(source, xr.Dataset):
            found.setdefault(id(source), source)
        else:
            found |= {key: path for path in expand_folders([source]) if (key := path.resolve()) not in found}
    return list(found.values())

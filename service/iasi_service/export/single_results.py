"""One file for each result and format. Nothing else is left in the folder."""

import filecmp
import logging
import tempfile
from collections import OrderedDict
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import check_room
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.netcdf.reader import open_groups
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.destination import create_output
from iasi_retrieval.formats.products.file_names import product_name
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_service.export.output_folder import locked
from iasi_service.export.writing import Outlet
from iasi_service.messages.identities import digest_of_ids, footprint_ids, numbered_ids
from iasi_service.messages.keys import file_stem, names_its_footprints
from iasi_service.messages.record import Record
from iasi_service.messages.schema import decode_soundings

_log = logging.getLogger(__name__)

_REMEMBERED = 200_000  # footprints: an hour of three satellites, in 30 MB


def plain_name(kind: str, record: Record, soundings: Soundings, centre: Centre, tag: str = "") -> str:
    """The name that follows from a result's key. A `tag` tells apart those that share one."""
    if kind == "netcdf":
        return f"{file_stem(record.key, record.value)}{tag and '_'}{tag}.nc"
    return product_name(kind, soundings.footprints, centre, (record.key or record.value) + tag.encode())


def ids_in_file(path: Path, key: bytes | None) -> Array:
    """Those of a netCDF product that holds one result. Empty for a file that is absent or is none."""
    try:
        return np.concatenate([footprint_ids(batch.footprints, key) for batch in read_product(path)])
    except (InputError, FileNotFoundError, ValueError):
        return np.empty(0, np.uint64)


def _agree(existing: Path, other: Path) -> bool:
    """Whether an HDF5 or IODA file has only values that the other has too.

    Their attributes do not count, since a result that was retrieved twice has two times of creation.
    """
    with open_groups(other) as wanted, suppress(InputError), open_groups(existing) as found:
        same = [
            group in wanted
            and name in wanted[group].variables
            and np.array_equal(variable, wanted[group].variables[name], equal_nan=True)
            for group, dataset in found.items()
            for name, variable in dataset.variables.items()
        ]
        return bool(same) and all(same)
    return False


class SingleResults:
    """A repeat is known by the file of its name, or by the recent footprints while their file is there."""

    def __init__(self, outlet: Outlet) -> None:
        self._outlet, self._settings = outlet, outlet.settings
        self._recent: OrderedDict[int, Path] = OrderedDict()

    async def handle(self, record: Record) -> None:
        """Returns once the result is on disk and announced, or set aside."""
        outlet = self._outlet
        try:
            soundings, identity = decode_soundings(record.value)
            outlet.metrics.gaps.spans.add(soundings.footprints)
            ids = footprint_ids(soundings.footprints, record.key)
            new = await outlet.until_written(lambda: self._are_new(ids), record.origin)
            soundings, files = soundings.take(new), {}
            for kind in self._settings.export_formats if new.any() else ():
                path, is_new = await outlet.until_written(
                    lambda kind=kind: self._place(kind, record, soundings, ids[new], identity),  # type: ignore[misc]
                    record.origin,
                )
                files[path] = is_new
        except OSError:
            raise
        except Exception as error:
            await outlet.set_aside(record, error)
            return
        written = len(soundings) * any(files.values())
        outlet.pass_over(record, len(ids) - written)
        outlet.metrics.count_written(sum(files.values()), written, [record.entered] * bool(written))
        # Also a file that was there already: its writer may have been killed before announcing it.
        for path in files:
            await outlet.until_announced(path, soundings.footprints)
            self._recent.update(dict.fromkeys(ids[new].tolist(), path))
        while len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)

    def _are_new(self, ids: Array) -> Array:
        paths = [self._recent.get(one) for one in ids.tolist()]
        present = {path for path in set(paths) if path and path.is_file()}
        return np.array([path not in present for path in paths])

    def _place(
        self, kind: str, record: Record, soundings: Soundings, ids: Array, identity: str
    ) -> tuple[Path, bool]:
        """The file that holds these footprints, and whether it is new."""
        folder, centre = self._outlet.folder, self._settings.centre
        trusted = names_its_footprints(record.key, soundings.footprints)

        def write(path: Path) -> Path:
            with create_output(path, identity, centre, kind) as product:
                product.append(soundings)
            return path

        def holds_them(path: Path) -> bool:
            if kind == "netcdf":
                return bool(np.isin(ids, ids_in_file(path, record.key)).all())
            with (
                tempfile.TemporaryDirectory() as trial
            ):  # the other formats round what tells footprints apart
                again = write(Path(trial, path.name))
                is_bufr = kind in ("bufr", "twt")
                return filecmp.cmp(again, path, shallow=False) if is_bufr else _agree(path, again)

        with nullcontext() if trusted else locked(folder):
            path = folder / plain_name(kind, record, soundings, centre)
            if path.is_file() and not (trusted or holds_them(path)):
                tag = digest_of_ids(numbered_ids(soundings.footprints, record.key))
                path = folder / plain_name(kind, record, soundings, centre, tag)
            if path.is_file():
                _log.info("%s is there already, and is kept", path, extra=record.place)
                return path, False
            check_room(folder, len(record.value))
            _log.info("%s: %d footprints", write(path), len(soundings), extra=record.place)
            return path, True

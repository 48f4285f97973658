"""The one door to products: our netCDF files, extracts, datasets and EUMETSAT's BUFR, in bounded batches."""

from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import xarray as xr

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import naming
from iasi_retrieval.base.libraries import in_turns
from iasi_retrieval.batches.atmosphere import PROFILE
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.instrument import FIELDS_OF_VIEW
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.netcdf.reader import NETCDF_SIGNATURES, open_file
from iasi_retrieval.formats.products.eumetsat_reader import eumetsat_datasets, is_eumetsat_level2
from iasi_retrieval.formats.streams.compression import first_bytes
from iasi_retrieval.subsets.fields import ESSENTIAL, PLACE, Field, pressure_of
from iasi_retrieval.subsets.outputs import GRID_TITLE, title_of
from iasi_retrieval.subsets.stored import NoProduct, Stored

Source = Path | xr.Dataset
Choose = Callable[[Mapping[str, Array]], Array]  # from time, latitude, longitude and quality to a mask

BATCH_FOOTPRINTS = 40 * FIELDS_OF_VIEW


def product_batches(
    source: Source, names: Collection[str] | None = None, choose: Choose | None = None
) -> Iterator[xr.Dataset]:
    """The footprints in their order, up to `BATCH_FOOTPRINTS` at a time, in memory and with levels top first.

    A batch has the `ESSENTIAL` variables and those of the `names` that the product has; with None, all but
    the matrices. Of footprints that `choose` leaves out, only the place is read.
    A damaged BUFR file raises DamagedFile after its last sound batch.
    """
    batches = _batches(source, names, choose)
    return in_turns(batches) if isinstance(source, Path) else batches  # xarray locks its own files


def _batches(
    source: Source, names: Collection[str] | None, choose: Choose | None
) -> Generator[xr.Dataset, None, None]:
    with closing(stored_parts(source)) as parts:
        for part in parts:
            fields, wanted = part.fields, with_shared(part.fields, names)
            with naming(name_of(source)):
                for rows, chosen in chosen_rows(part, choose):
                    arrays = part.read(wanted, rows, chosen)
                    variables = {
                        name: (fields[name].dims, arrays[name], fields[name].attributes) for name in arrays
                    }
                    yield xr.Dataset(variables, attrs=part.attributes).set_coords(PLACE)


def stored_parts(source: Source) -> Generator[Stored, None, None]:
    """One for a netCDF file or a dataset, and several for BUFR. Each is open until the next is asked for."""
    if isinstance(source, xr.Dataset):
        with naming(name_of(source)):
            yield Stored(source)
        return
    try:
        with naming(source):
            if first_bytes(source, max(map(len, NETCDF_SIGNATURES))).startswith(NETCDF_SIGNATURES):
                with open_file(source) as file:
                    yield Stored(file)
                return
        if not is_eumetsat_level2(source):
            raise NoProduct(f"{source}: is neither a Level 2 product in netCDF nor EUMETSAT's in BUFR")
    except NoProduct as error:
        if kind := _other_kind(source):
            raise NoProduct(f"{source}: is {kind}, not a netCDF product") from error
        raise
    yield from map(Stored, eumetsat_datasets(source))


def _other_kind(path: Path) -> str | None:
    if title_of(path) == GRID_TITLE:
        return "a grid"
    with suppress(InputError):
        if (kind := detect_format(path)) not in (FileFormat.PRODUCT, FileFormat.BUFR):
            return kind.value
    return None


def chosen_rows(part: Stored, choose: Choose | None) -> Iterator[tuple[slice, Array | slice]]:
    """For each batch that has any: the rows from its first chosen to its last, and the chosen among those."""
    for start in range(0, len(part), BATCH_FOOTPRINTS):
        rows = slice(start, min(start + BATCH_FOOTPRINTS, len(part)))
        if choose is None or (mask := choose(part.read((*PLACE, "quality"), rows))).all():
            yield rows, slice(None)
        elif (found := mask.nonzero()[0]).size:
            yield slice(start + found[0], start + found[-1] + 1), found - found[0]


def with_shared(fields: Mapping[str, Field], names: Collection[str] | None) -> list[str]:
    """The essential and the named fields, with their pressure and what all footprints share along them."""
    own = {name: field.dims for name, field in fields.items() if FOOTPRINT in field.dims}
    wanted = {name for name, dims in own.items() if (len(dims) < 3 if names is None else name in names)}
    wanted |= {pressure_of(name) for name in wanted if own[name] == PROFILE} & own.keys()
    used = {dim for name in wanted for dim in own[name]}
    wanted |= {name for name, field in fields.items() if name not in own and used & {*field.dims}}
    return [name for name in fields if name in wanted or name in ESSENTIAL]


def joined(batches: Sequence[xr.Dataset]) -> xr.Dataset:
    """One dataset. Where EUMETSAT's layouts meet, the shorter profiles end in missing levels."""
    if len(lengths := {batch.sizes.get("level", 0) for batch in batches}) > 1:
        batches = [batch.pad(level=(0, max(lengths) - batch.sizes["level"])) for batch in batches]
    return xr.concat(
        batches, FOOTPRINT, data_vars="minimal", coords="minimal", compat="override", join="override"
    )


def name_of(source: Source) -> str:
    return "the dataset" if isinstance(source, xr.Dataset) else str(source)

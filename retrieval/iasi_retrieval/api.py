"""Read, retrieve, convert and write: what `iasi-l2 retrieve` does, in steps or whole. And simulate."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from numpy.typing import ArrayLike

from iasi_retrieval.base.files import naming
from iasi_retrieval.base.libraries import FILE_LOCK, one_blas_thread
from iasi_retrieval.batches.columns import FOOTPRINT
from iasi_retrieval.batches.derived import derive
from iasi_retrieval.batches.provenance import MOST_LINES
from iasi_retrieval.batches.selection import Moment, Numbers, Selection
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.chain.simulated_dataset import simulated_dataset
from iasi_retrieval.chain.simulation import with_ozone
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.keeping import check_replaceable
from iasi_retrieval.formats.level1.kinds import read_states
from iasi_retrieval.formats.netcdf.cf import as_dataset
from iasi_retrieval.formats.netcdf.composition import composition_in, read_composition
from iasi_retrieval.formats.netcdf.reader import open_netcdf
from iasi_retrieval.formats.netcdf.spectra_file import profiles_in, states_in
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.destination import create_output
from iasi_retrieval.formats.products.discovery import Discovery
from iasi_retrieval.formats.products.netcdf import product_in
from iasi_retrieval.formats.products.rounding import rounded_product
from iasi_retrieval.jobs.cluster import DaskClient, as_executor
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.given_spectra import (
    Files,
    given_batches,
    read_batches,
    read_from,
    whole_fields,
    with_footprints,
)
from iasi_retrieval.jobs.level1_input import Backgrounds
from iasi_retrieval.jobs.model import MOST_WORKERS, RunSettings, kept_bundle
from iasi_retrieval.jobs.reprocessing import Reprocessing
from iasi_retrieval.jobs.simulating import WITHOUT_OZONE
from iasi_retrieval.jobs.spans import time_span
from iasi_retrieval.stages.onedvar.state import state_of

_Path = str | PathLike[str]
_Paths = _Path | Iterable[_Path]
_Source = _Path | xr.Dataset | Spectra


class Product(NamedTuple):
    """Soundings, and the identity of the bundle that made them. The rest is in `soundings.provenance`."""

    soundings: Soundings
    bundle_identity: str


def read(
    *paths: _Path, eigenvectors: _Path | None = None, background: _Paths | None = None
) -> Iterator[Spectra]:
    """The spectra of Level 1 files and folders, in batches, with AMSU-A, MHS and any forecast joined.

    Without IASI, the microwave comes as spectra without channels. Damage gives a UserWarning.
    """
    for path in paths:
        if not isinstance(path, str | PathLike):
            raise InputError(f"read takes paths, each as an argument of its own, not {type(path).__name__}")
    batches = read_batches(paths, _absolute(eigenvectors), files := Files())
    backgrounds, shared = Backgrounds(_paths(background), None, warnings.warn), list(files)

    def joined(spectra: Spectra) -> Spectra:
        forecasts = backgrounds.files(span) if (span := time_span([spectra.footprints])) else []
        read_from[whole := backgrounds.join(spectra)] = shared[: MOST_LINES + 1] + forecasts
        return whole

    return (joined(spectra) for _, spectra in batches)


def retrieve(
    spectra: _Source | Iterable[_Source],
    *,
    bundle: _Path | None = None,
    eigenvectors: _Path | None = None,
    background: _Paths | None = None,
    workers: int | None = 1,
    area: Numbers | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    near: Numbers | None = None,
    **options: Any,
) -> Product:
    """One sounding for each spectrum, in order. `options` are those of `Processor`, such as `co2_ppm`.

    `spectra` is a path, a dataset with the variables of a spectra file, a batch from `read`, or several.
    With more `workers` than one, so many processes retrieve; with None, one for each core.
    `area`, `start`, `end` and `near` leave out the other footprints, as in `extract`.
    """
    results, selection = list[Soundings](), Selection.of(area, start, end, near)
    with closing(_driver(bundle, eigenvectors, background, None, workers, options, selection)) as driver:
        batches = given_batches(spectra, driver.settings.eigenvectors, files := Files())
        driver.retrieve(whole_fields(batches), lambda one: results.append(driver.with_inputs(one, files)))
    if not results:
        raise InputError("there are no spectra to retrieve")
    return Product(Soundings.concatenate(results), driver.bundle_identity)


def reprocess(
    paths: _Paths,
    folder: _Path,
    workers: int | None = None,
    executor: Executor | DaskClient | None = None,
    *,
    bundle: _Path | None = None,
    eigenvectors: _Path | None = None,
    background: _Paths | None = None,
    format: str | None = None,
    centre: Centre | None = None,
    area: Numbers | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    near: Numbers | None = None,
    **options: Any,
) -> list[Path]:
    """A product in `folder` for each file of spectra that lacks one. Returns all, in the files' order.

    Each file is retrieved by `workers` processes, by default one for each core, or as one task of `executor`,
    which may be a Dask client.
    """
    selection, tasks = (
        Selection.of(area, start, end, near),
        None if executor is None else as_executor(executor),
    )
    with closing(_driver(bundle, eigenvectors, background, centre, workers, options, selection)) as driver:
        job = Reprocessing(list(_paths(paths)), Path(folder).absolute(), format, driver, warnings.warn)
        job.run(tasks)
    return [job.products[path] for path in job.files if path in job.products]


def simulate(
    states: _Path | xr.Dataset,
    *,
    channels: ArrayLike | None = None,
    jacobians: bool = False,
    co2_ppm: float | None = None,
    bundle: _Path | None = None,
) -> xr.Dataset:
    """Clear-sky spectra at night, without noise, of the states in a state, collocation or product file.

    `states` may also be a dataset with the variables of such a file. `channels` are numbers from 1.
    """
    if not isinstance(states, str | PathLike | xr.Dataset):
        raise InputError(f"simulate takes a path or an xarray.Dataset, not {type(states).__name__}")
    if isinstance(states, xr.Dataset):
        given, compositions = states_in(states := with_footprints(states)), composition_in(states)
    else:
        with FILE_LOCK:
            given, compositions = iter([*read_states(Path(states))]), iter([*read_composition(Path(states))])
    model = kept_bundle(_absolute(bundle))
    filled = [(where, *with_ozone(model, state)) for where, state in given]
    if count := sum(count for _, _, count in filled):
        warnings.warn(WITHOUT_OZONE.format(count), stacklevel=2)
    with one_blas_thread():
        return simulated_dataset(
            model, [batch[:2] for batch in filled], list(compositions), channels, jacobians, co2_ppm
        )


def to_xarray(data: Product | Spectra) -> xr.Dataset:
    """The variables and attributes of a spectra file, or of a product file but for its rounding."""
    if isinstance(data, Spectra):
        return as_dataset(data)
    # The indices can jump with the last digit of a profile, so they are the file's own.
    dataset = as_dataset(data.soundings, derive(data.soundings.best), rounded_product(data.soundings)[2])
    (discovery := Discovery(data.bundle_identity)).add(data.soundings)
    return dataset.assign_attrs(discovery.attributes())


def to_state(product: Product | xr.Dataset, profiles: _Path | xr.Dataset) -> xr.DataArray:
    """A model's profiles as the state that the kernels and operators act on, (footprint, state).

    `product` must be made with `assimilation`. `profiles` has the variables of a state file, and a profile
    for each of its footprints. What the profiles lack is taken to equal the first guess.
    """
    soundings = _product(product, "to_state").soundings
    if not soundings.state_projection.size:
        raise InputError("the product has no state; retrieve it with the option assimilation")
    if isinstance(profiles, xr.Dataset):
        given = profiles_in(profiles, len(soundings))
    elif isinstance(profiles, str | PathLike):
        with FILE_LOCK, naming(Path(profiles)), open_netcdf(Path(profiles)) as dataset:
            given = profiles_in(dataset, len(soundings))
    else:
        raise InputError(f"the profiles must be a path or an xarray.Dataset, not {type(profiles).__name__}")
    state = xr.DataArray(state_of(soundings, given), dims=(FOOTPRINT, "state"), name="state")
    is_single = isinstance(product, xr.Dataset) and FOOTPRINT not in product.dims
    return state[0] if is_single else state


def write(
    product: Product | xr.Dataset, path: _Path, *, format: str | None = None, centre: Centre | None = None
) -> Path:
    """Write a file, whose suffix gives the format, or into a folder under a WMO name. Returns the file.

    A dataset is one from `to_xarray` or of a product file, with any choice of its footprints.
    """
    product = _product(product, "write")
    with FILE_LOCK:
        check_replaceable(Path(path))
        with create_output(Path(path), product.bundle_identity, centre or Centre(), format) as output:
            output.append(product.soundings)
    return output.path


def _product(given: Any, function: str) -> Product:
    if isinstance(given, xr.Dataset):
        return Product(*product_in(with_footprints(given)))
    if not isinstance(getattr(given, "soundings", None), Soundings):
        raise InputError(
            f"{function} takes a Product or an xarray.Dataset of one, not {type(given).__name__}"
        )
    return given


def _driver(
    bundle: _Path | None,
    eigenvectors: _Path | None,
    background: _Paths | None,
    centre: Centre | None,
    workers: int | None,
    options: dict[str, Any],
    selection: Selection,
) -> Driver:
    if not (workers is None or (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS)):
        raise InputError(f"workers must be None or a whole number from 1 to {MOST_WORKERS}, not {workers!r}")
    files = _absolute(eigenvectors), _paths(background)
    settings = RunSettings(_absolute(bundle), options, *files, centre or Centre(), workers)
    return Driver(settings, warnings.warn, selection=selection)


def _absolute(path: _Path | None) -> Path | None:
    """For a worker with another working folder."""
    return Path(path).absolute() if path else None


def _paths(given: _Paths | None) -> tuple[Path, ...]:
    named = [given] if isinstance(given, str | PathLike) else () if given is None else given
    return tuple(Path(path).absolute() for path in named)

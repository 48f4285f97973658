"""What a run is to do, and its model, which a process loads once. numba loads only then, as it is slow to."""

import json
import logging
import threading
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from iasi_retrieval.batches.provenance import UNCALIBRATED, Provenance, lines_of, now
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import BundleError
from iasi_retrieval.formats.netcdf.cf import global_attributes
from iasi_retrieval.formats.products.centre import Centre

if TYPE_CHECKING:
    from iasi_retrieval.bundle import Bundle
    from iasi_retrieval.bundle.calibration import Calibration

_log = logging.getLogger(__name__)

MOST_WORKERS = 256

_loading = threading.Lock()


class RunSettings(NamedTuple):
    """Each is the setting of the same name, and `options` are the fields of `Options`."""

    bundle: Path | None = None
    options: Mapping[str, Any] = {}
    eigenvectors: Path | None = None
    background: tuple[Path, ...] = ()
    centre: Centre = Centre()
    workers: int | None = None  # None: one for each core
    bundle_identity: str | None = None


class Retrieve(Protocol):
    """Spectra to soundings. No 1DVar starts after `deadline`, a time.monotonic() value."""

    def __call__(self, spectra: Spectra, deadline: float | None = None) -> Soundings: ...


class Retriever(NamedTuple):
    """A retrieval that is ready to run, and the identity of the bundle behind it."""

    retrieve: Retrieve
    bundle_identity: str


def with_provenance(retrieve: Retrieve, options: Mapping[str, Any]) -> Retrieve:
    """The same, but its soundings tell the software, the time, and every option, also those not given."""
    from iasi_retrieval.bundle.calibration import satellite_name
    from iasi_retrieval.chain.options import Options

    chosen, warned = Options(**options), set[str]()
    recorded = json.dumps(chosen.recorded(), default=lambda value: np.asarray(value).item())
    provenance = Provenance((global_attributes()["source"],), (recorded,))

    def calibration_of(satellite: int) -> str:
        if (calibration := chosen.calibration) and calibration.of(satellite):
            return calibration.identity
        if calibration and (name := satellite_name(satellite)) not in warned:
            warned.add(name)
            _log.warning(
                "the calibration %s has nothing for %s, which goes without", calibration.identity, name
            )
        return UNCALIBRATED

    def retrieve_and_note(spectra: Spectra, deadline: float | None = None) -> Soundings:
        used = lines_of(map(calibration_of, np.unique(spectra.footprints.satellite).tolist()))
        made = replace(provenance, created=now(), calibrations=used or provenance.calibrations)
        return retrieve(spectra, deadline).made(made)

    return retrieve_and_note


def calibrated_retriever(
    bundle: "Bundle", options: Mapping[str, Any], calibration: "Calibration | None"
) -> Retriever:
    """`calibration` takes the place of the one among the `options`."""
    from iasi_retrieval.chain.processor import Processor

    options = {**options, "calibration": calibration}
    return Retriever(with_provenance(Processor(bundle, **options).retrieve, options), bundle.identity)


def with_calibration_read(options: Mapping[str, Any]) -> dict[str, Any]:
    """A run keeps to one calibration, though its file may change, and its workers need not see that file."""
    from iasi_retrieval.chain.options import as_calibration

    return {**options, "calibration": as_calibration(options.get("calibration"))}


def kept_bundle(path: Path | None, identity: str | None = None) -> "Bundle":
    """Loaded anew only if its file has changed. One that lacks a given `identity` is refused."""
    status = path.stat() if path and path.is_file() else None
    with _loading:
        bundle = _loaded(path, status and (status.st_ino, status.st_size, status.st_mtime_ns))
    if identity not in (None, bundle.identity):
        source = f"the bundle {path}" if path else "the built-in bundle"
        raise BundleError(f"{source} has identity {bundle.identity}, but bundle_identity asks for {identity}")
    return bundle


def kept_retriever(settings: RunSettings) -> Retriever:
    bundle = kept_bundle(settings.bundle, settings.bundle_identity)
    options = with_calibration_read(settings.options)
    is_plain = all(isinstance(value, Hashable) for value in options.values())
    with _loading:
        return (_retriever if is_plain else _retriever.__wrapped__)(bundle, **options)


@lru_cache(maxsize=2)
def _loaded(path: Path | None, _version: object) -> "Bundle":
    from iasi_retrieval.bundle import load_bundle

    return load_bundle(path)


@lru_cache(maxsize=4)
def _retriever(bundle: "Bundle", **options: Any) -> Retriever:
    return calibrated_retriever(bundle, options, options["calibration"])

"""A calibration: what each satellite measures beyond a bundle's model. It goes on top of that bundle."""

import io
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.files import check_writable, written_atomically
from iasi_retrieval.batches.footprints import SATELLITE_NAMES, UNKNOWN
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS, channel_name
from iasi_retrieval.batches.provenance import TIME
from iasi_retrieval.bundle.archive import DAMAGE, ArchiveFormat
from iasi_retrieval.bundle.contents import Bundle
from iasi_retrieval.bundle.named_arrays import checksum, flatten, unflatten
from iasi_retrieval.errors import CalibrationError, InputError
from iasi_retrieval.stages.first_guess.microwave_bias import SCAN_TERMS
from iasi_retrieval.stages.onedvar.statistics import ErrorStatistics, Scene

LARGEST_CALIBRATION = 900_000  # bytes, so that it fits in a Kafka message of the default size
SATELLITES = (*SATELLITE_NAMES, UNKNOWN)  # files that name none count as one more
_FORMAT = ArchiveFormat("iasi-l2-calibration.json", 1, largest_unpacked=4 * 2**20)
_LARGEST_VALUE = 1e12
_LESS_DAMPING = 1.5


def satellite_name(satellite: int) -> str:
    return SATELLITE_NAMES.get(satellite, "unknown satellite")


@dataclass(frozen=True, eq=False)
class SatelliteCalibration:
    """The biases are added to the bundle's own."""

    satellite: int  # one of `SATELLITES`
    cases: int  # the clear ones that it was fitted to
    oldest_case: str  # sensing times, as 2024-04-01T07:35:10Z
    newest_case: str
    bias: Array  # as `ModelError.bias`, (1 + predictor, score)
    covariance: Array  # the lower triangle of `ModelError.covariance` in the fitted scores; empty: unchanged
    microwave_bias: Array  # K, of `scan_terms`; (term, channel)
    left_out: Array  # mask of the microwave channels that are too noisy to use, (channel,)

    @classmethod
    def neutral(cls, bundle: Bundle) -> "SatelliteCalibration":
        """One that changes nothing."""
        bias, never = np.zeros(bundle.onedvar.model_error.bias.shape, np.float32), "1970-01-01T00:00:00Z"
        microwave = np.zeros((SCAN_TERMS, MICROWAVE_CHANNELS)), np.zeros(MICROWAVE_CHANNELS, bool)
        return cls(UNKNOWN, 0, never, never, bias, np.zeros(0, np.float32), *microwave)

    def applied(self, bundle: Bundle) -> Bundle:
        """The bundle as it holds for this satellite, but for the first guess's bias."""
        setup, regressions = bundle.onedvar, bundle.regressions
        error = replace(setup.model_error, bias=setup.model_error.bias + self.bias)
        if self.covariance.size:  # what was measured takes the place of what was assumed
            covariance, (rows, columns) = error.covariance.copy(), np.tril_indices(setup.fitted_scores.stop)
            covariance[setup.fitted_scores] = covariance[:, setup.fitted_scores] = 0
            covariance[rows, columns] = covariance[columns, rows] = self.covariance
            error = replace(error, covariance=covariance)
            scenes = (_with_measured_errors(one, setup.basis.parts[0]) for one in setup.statistics)
            setup = replace(setup, statistics=tuple(scenes))
        other = replace(
            bundle,
            onedvar=replace(setup, model_error=error),
            regressions=replace(
                regressions, microwave_channels=regressions.microwave_channels & ~self.left_out
            ),
            microwave_bias=bundle.microwave_bias.plus(self.satellite, self.microwave_bias),
        )
        vars(other)["retrieval_model"] = bundle.retrieval_model  # shared, as it is large
        return other

    def describe(self) -> str:
        facts = [f"{self.cases} clear cases, {self.oldest_case} to {self.newest_case}"]
        parts = {"IASI's bias": self.bias, "R": self.covariance, "the microwave's bias": self.microwave_bias}
        facts.append("has " + (", ".join(name for name, part in parts.items() if part.any()) or "no bias"))
        if self.left_out.any():
            facts.append("leaves out " + ", ".join(map(channel_name, np.flatnonzero(self.left_out).tolist())))
        return "; ".join(facts)


@dataclass(frozen=True, eq=False)
class Calibration:
    bundle_identity: str
    created: str  # as 2024-04-01T07:35:10Z
    satellites: tuple[SatelliteCalibration, ...]

    @cached_property
    def identity(self) -> str:
        """The start of the checksum, which products and metrics quote."""
        return checksum(flatten(self))[:12]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and other.identity == self.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def of(self, satellite: int) -> SatelliteCalibration | None:
        return next((part for part in self.satellites if part.satellite == satellite), None)

    def describe(self) -> dict[str, str]:
        """Labelled facts for a person to read."""
        facts = {"identity": self.identity, "for the bundle": self.bundle_identity, "created": self.created}
        return facts | {satellite_name(part.satellite): part.describe() for part in self.satellites}

    def check_fits(self, bundle: Bundle) -> None:
        """Raises `CalibrationError` unless it can go on top of this bundle."""
        if self.bundle_identity != bundle.identity:
            raise CalibrationError(
                f"the calibration {self.identity} was made for the bundle {self.bundle_identity}, "
                f"and this is {bundle.identity}; calibrate again"
            )
        size = bundle.onedvar.fitted_scores.stop
        for part in self.satellites:
            if part.bias.shape != bundle.onedvar.model_error.bias.shape or (
                part.covariance.shape not in {(0,), (size * (size + 1) // 2,)}
            ):
                raise CalibrationError(f"the calibration {self.identity} does not have the bundle's shapes")
            if (
                np.linalg.eigvalsh(part.applied(bundle).onedvar.observation_covariance(Scene.CLEAR_SEA))[0]
                <= 0
            ):
                raise CalibrationError(f"the calibration {self.identity} has a negative variance in R")


def calibration_bytes(calibration: Calibration) -> bytes:
    """The same in a file and in a message."""
    _FORMAT.write(flatten(calibration), buffer := io.BytesIO())
    if buffer.tell() > LARGEST_CALIBRATION:
        raise CalibrationError(f"the calibration takes {buffer.tell():,} bytes, over {LARGEST_CALIBRATION:,}")
    return buffer.getvalue()


def parse_calibration(data: bytes, name: str = "the message") -> Calibration:
    """Raises `CalibrationError` with the cause."""
    try:
        if len(data) > LARGEST_CALIBRATION:
            raise ValueError(f"it has over {LARGEST_CALIBRATION:,} bytes")
        calibration = unflatten(Calibration, _FORMAT.read(io.BytesIO(data)).arrays)
        _check_values(calibration)
    except KeyError as error:
        raise CalibrationError(f"{name} is not a whole calibration: it lacks {error.args[0]}") from error
    except (*DAMAGE, OSError) as error:
        raise CalibrationError(f"{name} is not a usable calibration: {error}") from error
    return calibration


def load_calibration(path: Path | str) -> Calibration:
    try:
        with Path(path).open("rb") as file:
            return parse_calibration(file.read(LARGEST_CALIBRATION + 1), str(path))
    except OSError as error:
        raise CalibrationError(f"cannot read the calibration {path}: {error.strerror or error}") from error


def save_calibration(calibration: Calibration, path: Path) -> None:
    """Write atomically."""
    check_destination(path)
    with written_atomically(path) as partial:
        partial.write_bytes(calibration_bytes(calibration))


is_calibration = _FORMAT.matches


def check_destination(path: Path) -> None:
    """A calibration replaces nothing but a calibration."""
    if path.is_file() and path.stat().st_size and not is_calibration(path):
        raise InputError(f"{path}: it exists and is no calibration, so it is not replaced")
    check_writable(path)


def _with_measured_errors(statistics: ErrorStatistics, temperature: slice) -> ErrorStatistics:
    """In clear sky, what guards against a wrong model is no longer needed in full. Cloud was not measured."""
    if statistics.cloudy:
        return statistics
    shares = statistics.prior_shares.copy()
    shares[temperature] = np.minimum(_LESS_DAMPING * shares[temperature], 1)
    return replace(statistics, spectroscopy=0 * statistics.spectroscopy, prior_shares=shares)


def _check_values(calibration: Calibration) -> None:
    parts, satellites = calibration.satellites, [part.satellite for part in calibration.satellites]
    times = [calibration.created, *(time for part in parts for time in (part.oldest_case, part.newest_case))]
    if not (re.fullmatch("[0-9a-f]{12}", calibration.bundle_identity) and all(map(TIME.fullmatch, times))):
        raise ValueError("its bundle's identity or one of its times is malformed")
    np.array([time[:-1] for time in times], "datetime64[s]")  # which refuses a thirteenth month
    if len(set(satellites) & set(SATELLITES)) < len(satellites):
        raise ValueError("it has a satellite twice, or one that is no Metop")
    for part in parts:
        shapes = part.microwave_bias.shape, part.left_out.shape, part.left_out.dtype
        if shapes != ((SCAN_TERMS, MICROWAVE_CHANNELS), (MICROWAVE_CHANNELS,), bool):
            raise ValueError("its microwave channels are not AMSU-A's and MHS's")
        for values in (part.bias, part.covariance, part.microwave_bias):
            if values.dtype.kind != "f" or not (np.abs(values) < _LARGEST_VALUE).all():
                raise ValueError("it holds values that are not finite numbers")

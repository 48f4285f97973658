"""What a user may choose about a retrieval."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from iasi_retrieval.bundle.calibration import Calibration, load_calibration
from iasi_retrieval.errors import InputError
from iasi_retrieval.forward.infrared.trace_gases import check_co2
from iasi_retrieval.stages.first_guess.guesser import Method


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each is the setting of the same name."""

    co2_ppm: float | None = None  # in place of the CO2 that follows from the date
    error_covariance: bool = False
    assimilation: bool = False  # adds averaging kernels and transformed retrievals to the covariance
    first_guess: Method = "blend"
    neighbours: bool = True
    onedvar: Literal["all", "clear"] = "all"
    prior: Literal["first-guess", "background"] = "first-guess"
    composition: bool = True  # emissivity, gases and plumes
    carbon_monoxide: bool | None = None  # None: if the bundle vouches for it
    calibration: Calibration | None = None  # may be given as the path of its file, which is read at once

    def __post_init__(self) -> None:
        check_co2(self.co2_ppm)
        vars(self)["calibration"] = as_calibration(self.calibration)
        for name, hint in get_type_hints(Options).items():
            if get_origin(hint) is Literal and (value := getattr(self, name)) not in get_args(hint):
                *others, last = get_args(hint)
                raise InputError(
                    f"the {name.replace('_', ' ')} must be {', '.join(others)} or {last}, not {value!r}"
                )

    def recorded(self) -> dict[str, Any]:
        """As products note them: a calibration by its identity."""
        return vars(self) | {"calibration": self.calibration and self.calibration.identity}


def as_calibration(given: object) -> Calibration | None:
    if isinstance(given, str | PathLike):
        return load_calibration(Path(given))
    if given is None or isinstance(given, Calibration):
        return given
    raise InputError(f"the calibration must be the path of its file, not {type(given).__name__}")

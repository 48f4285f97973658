"""What a user may choose about a retrieval."""

from dataclasses import dataclass
from typing import Literal, get_args, get_origin, get_type_hints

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

    def __post_init__(self) -> None:
        check_co2(self.co2_ppm)
        for name, hint in get_type_hints(Options).items():
            if get_origin(hint) is Literal and (value := getattr(self, name)) not in get_args(hint):
                *others, last = get_args(hint)
                raise InputError(
                    f"the {name.replace('_', ' ')} must be {', '.join(others)} or {last}, not {value!r}"
                )

"""Options that several commands share."""

from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from iasi_service.settings.loading import Settings

Config = Annotated[
    Path | None, typer.Option("--config", envvar="IASI_L2_CONFIG", help="TOML file of settings.")
]
BundlePath = Annotated[
    Path | None,
    typer.Option("--bundle", help="Model bundle, in place of IASI_L2_BUNDLE or the one that is built in."),
]
Co2 = Annotated[
    float | None, typer.Option("--co2-ppm", help="CO2 in ppm, in place of the value for the date.")
]
Eigenvectors = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="EUMETSAT's eigenvector files, for principal component scores."),
]
Background = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="A forecast: GRIB or netCDF files, or a folder. May be repeated."),
]
MaxDistance = Annotated[
    float, typer.Option(metavar="KM", min=0, help="Longest distance from a footprint to a launch site.")
]


def _switch(spelling: str, meaning: str) -> object:
    return Annotated[bool | None, typer.Option(spelling, help=meaning)]


def _choice(choices: str, meaning: str) -> object:
    return Annotated[str | None, typer.Option(metavar=choices, help=meaning)]


_MODEL_OPTIONS = {
    "bundle": BundlePath,
    "calibration": Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="As `calibrate` writes it. For `serve` also: follow."),
    ],
    "co2_ppm": Co2,
    "error_covariance": _switch("--error-covariance", "Add the 1DVar's error covariance."),
    "assimilation": _switch(
        "--assimilation", "Add error covariance, averaging kernels and transformed retrievals."
    ),
    "first_guess": _choice(
        "blend|pwlr|network|eof",
        "Piecewise regression and network blended (default), either alone, or a single regression.",
    ),
    "neighbours": _switch(
        "--neighbours/--no-neighbours", "Let the first guess use the whole field of regard (default)."
    ),
    "onedvar": _choice("all|clear", "Which footprints get a 1DVar. Default: all."),
    "prior": _choice(
        "first-guess|background", "What the 1DVar's profiles are drawn toward. Default: first-guess."
    ),
    "composition": _switch("--composition/--no-composition", "Add trace gases and plume indices (default)."),
    "carbon_monoxide": _switch(
        "--carbon-monoxide/--no-carbon-monoxide", "Retrieve CO too. Default: on, but for bundles of 0.1.0."
    ),
}


def with_model_options(command: Any) -> Callable[..., None]:
    """Offer the options that shape the retrieval. They reach the command's `**model`, named as settings."""
    own = [one for one in signature(command).parameters.values() if one.kind is not Parameter.VAR_KEYWORD]
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _MODEL_OPTIONS.items()
    ]
    command.__signature__ = signature(command).replace(parameters=own + shared)
    return command


def output_option(meaning: str, metavar: str | None = None) -> Any:
    return typer.Option("--output", "-o", help=meaning, metavar=metavar)


def read_settings(config: Path | None, **options: Any) -> "Settings":
    """`load_settings`, whose libraries `--help` is spared."""
    from iasi_service.settings.loading import load_settings

    return load_settings(config, **options)

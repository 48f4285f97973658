"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from iasi_retrieval.errors import InputError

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
ErrorCovariance = Annotated[
    bool | None,
    typer.Option("--error-covariance", help="Add the 1DVar's error covariance."),
]
Assimilation = Annotated[
    bool | None,
    typer.Option(
        "--assimilation", help="Add error covariance, averaging kernels and transformed retrievals."
    ),
]
FirstGuess = Annotated[str | None, typer.Option(help="pwlr, or eof for the single linear regression.")]
Eigenvectors = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="EUMETSAT's eigenvector files, for principal component scores."),
]


def check_not_an_input(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that would replace an input."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: the output is also an input, and would replace it")


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """The same, and an output that cannot be written."""
    from iasi_retrieval.formats.files import check_writable

    check_not_an_input(output, inputs)
    check_writable(output)


def check_netcdf_output(output: Path, inputs: Iterable[Path]) -> None:
    """The same, and an output of another format."""
    if output.suffix.lower() != ".nc":
        raise InputError(f"{output}: unsupported output suffix {output.suffix!r}; use .nc")
    check_output(output, inputs)

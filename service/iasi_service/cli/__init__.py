"""The `iasi-l2` command, which may import any package. Each command does so as it runs, for a quick start."""

import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import Annotated

import typer

from iasi_retrieval.errors import InputError
from iasi_service.cli import (
    build_bundle,
    collocate,
    demo,
    inspect,
    plot,
    retrieve,
    simulate,
    streaming,
    train,
    tune,
    validate,
)
from iasi_service.cli.logs import report_fatal, start_logging
from iasi_service.errors import ServiceError

_COMMANDS = (
    demo.demo,
    retrieve.retrieve,
    streaming.ingest,
    streaming.serve,
    streaming.export,
    streaming.replay,
    simulate.simulate,
    collocate.collocate,
    tune.tune,
    train.train,
    validate.validate,
    plot.plot,
    inspect.inspect,
    build_bundle.build_bundle,
)


def _application(commands: Iterable[Callable[..., None]] = _COMMANDS) -> typer.Typer:
    # Help is plain text: loading rich for it would double its time.
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )
    app.callback()(_root)
    for command in commands:
        app.command()(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"iasi-l2 {version('iasi-l2')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Temperature, humidity and ozone profiles from IASI spectra."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. What a user can put right is reported in one line."""
    # Read when numpy loads. Our matrices are small, and on a busy machine BLAS threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    start_logging()
    # As an exception, SIGTERM lets a command remove the file that it has half written.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    named = [command for command in _COMMANDS if [command.__name__] == first]  # each takes time to build
    try:
        _application(named or _COMMANDS)(arguments, prog_name="iasi-l2")
    except (InputError, ServiceError) as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(cause: str) -> None:
    report_fatal(cause)
    sys.exit(1)

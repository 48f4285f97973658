"""The `iasi-l2` command, which may import any package. Each command does so as it runs, for a quick start."""

import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from iasi_retrieval.base.signals import STOPPING, exit_if_signalled, exit_on_signals
from iasi_retrieval.errors import InputError
from iasi_service.cli import answers, calibrating, following, models, products, streaming, validating
from iasi_service.cli.logs import fail, start_logging
from iasi_service.errors import ServiceError

_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Files": [products.retrieve, products.inspect, products.simulate],
    "Products": [answers.extract, answers.grid, answers.plot, validating.validate],
    "Streams": [
        streaming.demo,
        streaming.ingest,
        streaming.serve,
        streaming.export,
        streaming.replay,
        following.calibrations,
    ],
    "Your own model": [
        calibrating.calibrate,
        models.collocate,
        models.tune,
        models.train,
        models.build_bundle,
    ],
}
_COMMANDS = [command for group in _GROUPS.values() for command in group]


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, group in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(one.__name__.replace("_", "-"), _summary(one)) for one in group])


def _summary(command: Callable[..., None]) -> str:
    return (command.__doc__ or "").partition("\n")[0]


def _application(commands: Iterable[Callable[..., None]] = _COMMANDS) -> typer.Typer:
    # Help is plain text: loading rich for it would double its time.
    app = typer.Typer(
        cls=_GroupedHelp,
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
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    named = [command for command in _COMMANDS if [command.__name__] == first]  # each takes time to build
    exit_on_signals([signal.SIGTERM] if {*named} & {*_GROUPS["Streams"]} else STOPPING)
    try:
        _application(named or _COMMANDS)(arguments, prog_name="iasi-l2")
    except (InputError, ServiceError) as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    finally:
        exit_if_signalled()

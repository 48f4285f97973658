"""`calibrate --follow`, and the command with which an operator steers it."""

import gc
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from iasi_retrieval.errors import InputError
from iasi_retrieval.jobs.reporting import Section
from iasi_service.cli import options
from iasi_service.cli.streaming import kafka_settings
from iasi_service.cli.terminal import show

if TYPE_CHECKING:
    from iasi_service.messages.calibrations import History, Published, Refusal
    from iasi_service.settings.loading import Settings


def follow(settings: "Settings") -> None:
    """Run until SIGTERM or SIGINT."""
    from iasi_retrieval.jobs.model import kept_bundle
    from iasi_retrieval.training.calibrating.calibrator import Calibrator
    from iasi_service.calibrate.program import Program
    from iasi_service.monitoring.health import Health
    from iasi_service.monitoring.metrics.calibrating import CalibrateMetrics
    from iasi_service.monitoring.ports import guest_monitoring
    from iasi_service.runtime.lifecycle import run_until_signal
    from iasi_service.serve.retriever import load_retriever

    settings = settings.uncalibrated()
    metrics, health = CalibrateMetrics(), Health(settings.stuck_after_s)
    with guest_monitoring("calibrate", settings, metrics.registry, health):
        load_retriever(settings)  # checks the bundle, and compiles before anything could count as stuck
        gc.unfreeze()  # or the stages of that retriever would stay for good
        bundle = kept_bundle(settings.bundle)
        calibrator = Calibrator(
            bundle, settings.options(), settings.calibrate_sample, settings.calibrate_span_s
        )
        program = Program(settings, bundle, calibrator, metrics, health)
        run_until_signal(program.run(), settings.shutdown_grace_s)


def calibrations(
    pin: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Hold the members to this calibration; `none` stands for none at all."
        ),
    ] = None,
    back: Annotated[bool, typer.Option("--back", help="Pin the one before that in force.")] = False,
    unpin: Annotated[bool, typer.Option("--unpin", help="Follow the newest again.")] = False,
    publish: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this calibration as the newest.")
    ] = None,
    save: Annotated[
        str | None, typer.Option(metavar="ID", help="Write this calibration to the file of --output.")
    ] = None,
    output: Annotated[
        Path | None, options.output_option("For --save; by default ID.calibration.", "FILE")
    ] = None,
    bundle: options.BundlePath = None,
    config: options.Config = None,
) -> None:
    """List the calibrations on their topic, pin one, or go back."""
    if sum([pin is not None, back, unpin, publish is not None, save is not None]) > 1:
        raise InputError("give only one of --pin, --back, --unpin, --publish and --save")
    if output and save is None:
        raise InputError("--output needs --save")
    settings = kafka_settings(config, bundle=bundle)

    import asyncio

    from iasi_retrieval.batches.provenance import UNCALIBRATED
    from iasi_retrieval.bundle.calibration import load_calibration, save_calibration
    from iasi_retrieval.jobs.model import kept_bundle
    from iasi_service.messages.calibrations import History, pin_message, unpin_message
    from iasi_service.transports.kafka.calibration_topic import read_calibrations, write_to_calibrations

    model = kept_bundle(settings.bundle, settings.bundle_identity)
    if given := publish and load_calibration(publish):
        given.check_fits(model)
    refusals = asyncio.run(read_calibrations(settings.kafka, history := History(model)))
    if save is not None:
        calibration = history.named(save).calibration
        save_calibration(calibration, path := output or Path(f"{calibration.identity}.calibration"))
        show(Section(f"calibration {calibration.identity} is in {path}"))
        return
    message = unpin_message() if unpin else None
    if given:
        message = history.message_for(given)
    elif pin is not None:
        message = pin_message(None if pin == UNCALIBRATED else history.named(pin))
    elif back:
        message = pin_message(history.previous())
    if message:
        asyncio.run(write_to_calibrations(settings.kafka, message, history))
    show(Section(f"In force for bundle {model.identity}: {history.describe()}"))
    if not message:
        show(*_listing(history, refusals))


def _listing(history: "History", refusals: "list[Refusal]") -> list[Section]:
    def section(one: "Published") -> Section:
        is_in_force = history.calibration and history.calibration.identity == one.calibration.identity
        published = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(one.stamp))
        facts = one.calibration.describe() | {"published": published}
        del facts["for the bundle"]
        return Section(f"{facts.pop('identity')}{' (in force)' if is_in_force else ''}", facts)

    refused = {one.origin: f"{one.cause}: {one.detail}" for one in refusals}
    return [*map(section, history.available), *([Section("Refused", refused)] if refused else [])]

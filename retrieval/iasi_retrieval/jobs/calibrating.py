"""Level 1 files and a forecast to a calibration."""

from collections.abc import Sequence
from pathlib import Path

from iasi_retrieval.base.files import naming
from iasi_retrieval.base.libraries import one_blas_thread
from iasi_retrieval.bundle.calibration import check_destination, save_calibration
from iasi_retrieval.jobs.level1_input import Backgrounds, Level1Input
from iasi_retrieval.jobs.model import RunSettings, kept_bundle
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.training.calibrating.from_files import Gathering
from iasi_retrieval.training.progress import Progress


def calibrate_files(
    files: Sequence[Path], output: Path, settings: RunSettings, warn: Warn, progress: Progress
) -> list[Section]:
    """Of the `settings` it takes the bundle, the forecast and the eigenvectors."""
    check_destination(output)
    inputs = Level1Input(files, settings.eigenvectors, warn)
    bundle = kept_bundle(settings.bundle, settings.bundle_identity)
    backgrounds = Backgrounds(settings.background, settings.bundle, warn)
    with one_blas_thread():
        gathering = Gathering(bundle)
        for path, spectra in inputs.spectra(progress, or_microwave=False):
            with naming(path):
                gathering.offer(spectra, backgrounds.join)
        losses = list(inputs.losses())
        calibration = gathering.calibration(warn, progress)
    save_calibration(calibration, output)
    facts, counts = calibration.describe(), gathering.counts
    facts["footprints"] = (
        f"{counts['read']} read, {counts['taken']} taken, {counts['compared']} with a forecast"
    )
    headline = Section(f"{output}: calibration {facts.pop('identity')}", facts)
    return [headline, *backgrounds.summary(), *losses]

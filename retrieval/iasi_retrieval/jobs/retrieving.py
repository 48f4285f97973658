"""Level 1 files to one product."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from iasi_retrieval.base.threads import begun
from iasi_retrieval.formats.bufr.isolation import fork_decoder
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.products.destination import Output, output_format
from iasi_retrieval.jobs.driver import Driver
from iasi_retrieval.jobs.level1_input import Batch, Level1Input
from iasi_retrieval.jobs.outputs import check_output
from iasi_retrieval.jobs.reporting import Section, Warn
from iasi_retrieval.training.progress import Progress

_FEW_FILES = 3  # IASI's, AMSU-A's and MHS's of one pass, perhaps


class FileRetrieval:
    """Checked at once. For a program's main thread, since it may fork."""

    def __init__(
        self, files: list[Path], output: Path, kind: str | None, eigenvectors: Path | None, warn: Warn
    ) -> None:
        self._output, self._kind = output, output_format(output, kind)
        self._inputs = Level1Input(files, eigenvectors, warn)
        paths = self._inputs.files.usable
        # With a few BUFR files the start counts, and decoding goes on beside it.
        self._is_small = 0 < len(paths) <= _FEW_FILES and {*map(detect_format, paths)} == {FileFormat.BUFR}
        if self._is_small:
            fork_decoder()
        if not output.is_dir():
            check_output(output, paths)

    def run(self, new_driver: Callable[[], Driver], progress: Progress) -> tuple[Output, list[Section]]:
        def checked() -> Iterator[Batch]:
            yield from self._inputs.spectra(progress, or_microwave=True)
            self._inputs.supply.check_met_any()

        batches = begun(checked()) if self._is_small else checked()
        with closing(new_driver()) as driver:
            product, tally = driver.write(batches, self._output, self._kind, self._inputs.files.usable)
        headline = Section(f"{product.path}: {tally.headline()}")
        return product, [headline, *tally.details(), *driver.backgrounds.summary(), *self._inputs.losses()]

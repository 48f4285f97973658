"""Batches of spectra to one product file, and the summary of how their footprints fared."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.products.destination import Output, create_output
from iasi_retrieval.jobs import tallies
from iasi_service.cli.batch_workers import BatchWorkers
from iasi_service.settings.loading import Settings

if TYPE_CHECKING:
    from iasi_retrieval.pairing.forecasts import Forecasts


class Summary:
    """Counts of footprints."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        self._instruments: Counter[str] = Counter()
        self._shortfalls: Counter[str] = Counter()

    def count(self, soundings: Soundings) -> None:
        self.outcomes.update(tallies.count_outcomes(soundings))
        self._instruments.update(tallies.count_instruments(soundings))
        self._shortfalls.update(tallies.count_shortfalls(soundings))

    def add(self, other: "Summary") -> None:
        for name, counts in vars(other).items():
            getattr(self, name).update(counts)

    def headline(self) -> str:
        return f"{self.outcomes.total()} footprints ({tallies.describe_outcomes(self.outcomes)})"

    def print_details(self) -> None:
        print(f"instruments used: {tallies.describe_instruments(self._instruments)}")
        for cause, count in (+self._shortfalls).items():
            print(f"{cause}: {count}")


def retrieve_into(
    target: Path,
    kind: str | None,
    batches: Iterable[tuple[Path, Spectra]],
    workers: BatchWorkers,
    settings: Settings,
    forecasts: "Forecasts | None",
) -> tuple[Output, Summary]:
    """`target` and `kind` are as `create_output` takes them."""
    if forecasts:
        batches = ((path, forecasts.join(spectra)) for path, spectra in batches)
    summary = Summary()
    with create_output(target, workers.bundle_identity, settings.centre, kind) as product:
        for soundings in workers.retrieve(batches):
            product.append(soundings)
            summary.count(soundings)
    return product, summary

"""The forecast of `--background`, in the commands that work on files."""

from pathlib import Path
from typing import TYPE_CHECKING

from iasi_service.cli.terminal import print_facts, warn
from iasi_service.settings.loading import Settings

if TYPE_CHECKING:  # it loads xarray and ecCodes, which a run without a forecast is spared
    from iasi_retrieval.pairing.forecasts import Forecasts


def open_forecasts(paths: list[Path] | None, settings: Settings, *, profiles: bool) -> "Forecasts | None":
    """None without paths."""
    if not paths:
        return None
    from iasi_retrieval.bundle import load_bundle
    from iasi_retrieval.pairing.forecasts import Forecasts

    bundle = load_bundle(settings.bundle)
    return Forecasts(paths, bundle.layout, bundle.surface_map, warn, profiles=profiles)


def print_backgrounds(forecasts: "Forecasts | None") -> None:
    """The lines of a summary."""
    if forecasts and forecasts.counts:
        from iasi_retrieval.pairing.forecasts import FATES

        counts = forecasts.counts
        print_facts(
            "footprints by background",
            {text: str(counts[fate]) for fate, text in FATES.items() if counts[fate]},
        )

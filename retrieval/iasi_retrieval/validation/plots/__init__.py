"""Pictures of soundings. They are drawn without pyplot, so they need no display."""

from iasi_retrieval.validation.plots.overview import plot_pass, plot_profiles

__all__ = ["plot_pass", "plot_profiles"]

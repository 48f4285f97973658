"""The report's pictures, each drawn from its part of the figures alone."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter
from scipy.stats import norm

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.validation.report.moments import Figures

_GREY, _ORANGE, _BLUE, _RED = "0.45", "#e08214", "#2166ac", "#b2182b"
GROUP_COLOURS = (_BLUE, _ORANGE, "#1b9e77", "#984ea3", _RED)
_WIDTH = 12  # inches


def level_chart(figures: Figures) -> Figure:
    figure, panels = new_panels(1, 3, 5.2)
    pressure = np.array(figures["pressure_hpa"])
    quantities = (("temperature", "K", 1), ("humidity", "%", 100), ("ozone", "%", 1))
    for axes, (name, unit, top) in zip(panels[0], quantities, strict=True):
        axes.set_xlabel(f"{name} error ({unit})")
        shown = pressure >= top
        for (label, series), colour in zip(figures[name].items(), (_GREY, _ORANGE, _BLUE), strict=True):
            if any(series["count"]):
                axes.plot(
                    np.array(series["deviation"], float)[shown], pressure[shown], color=colour, label=label
                )
                axes.plot(
                    np.array(series["bias"], float)[shown], pressure[shown], color=colour, linestyle="--"
                )
        if not axes.lines:
            say(axes, f"no data: the states have no {name}")
        axes.axvline(0, color="black", linewidth=0.6)
        pressure_axis(axes, top)
    panels[0, 0].set_ylabel("pressure (hPa)")
    add_legend(figure, panels[0, 0])
    return figure


def departure_chart(figures: Figures) -> Figure:
    figure, panels = new_panels(2, 1, 5.5)
    bias, spread = panels[:, 0]
    wavenumber, channel = np.array(figures["wavenumber"]), np.array(figures["channel"])
    style = {"linewidth": 0.5} if np.all(np.diff(channel) == 1) else {"linestyle": "", "marker": ".", "ms": 2}
    deviation = np.array(figures["deviation_k"], float)
    bias.plot(wavenumber, np.array(figures["mean_k"], float), color=_BLUE, **style)
    spread.plot(wavenumber, deviation, color=_BLUE, label="OBS-CALC", **style)
    spread.plot(
        wavenumber, np.array(figures["noise_k"], float), color=_ORANGE, label="instrument noise", **style
    )
    if (flagged := np.isin(channel, figures["non_gaussian_channels"] or [])).any():
        spread.plot(wavenumber[flagged], deviation[flagged], "x", color=_RED, label="non-Gaussian")
    bias.set_ylabel("mean (K)")
    spread.set(xlabel="wavenumber (cm⁻¹)", ylabel="standard deviation (K)", yscale="log")
    spread.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    add_legend(figure, spread)
    return figure


def histogram_chart(histograms: list[Figures]) -> Figure:
    rows = math.ceil(len(histograms) / 4)
    figure, panels = new_panels(rows, 4, 2.3 * rows)
    for axes, shown in zip(panels.flat, histograms, strict=False):
        edges, flagged = np.array(shown["edges_k"]), shown["non_gaussian"]
        axes.stairs(shown["counts"], edges, fill=True, color=_RED if flagged else _BLUE, alpha=0.6)
        if shown["deviation_k"]:
            fine = np.linspace(edges[0], edges[-1], 200)
            area = sum(shown["counts"]) * (edges[1] - edges[0])
            axes.plot(fine, area * norm.pdf(fine, shown["mean_k"], shown["deviation_k"]), "k", linewidth=1)
        title = f"{shown['channel']}: {shown['wavenumber']:g} cm⁻¹" + ", non-Gaussian" * flagged
        axes.set_title(title, fontsize=10)
    for axes in panels.flat[len(histograms) :]:
        axes.remove()
    figure.supxlabel("OBS-CALC (K)", fontsize=10)
    figure.supylabel("cases", fontsize=10)
    return figure


def angle_chart(figures: Figures) -> Figure:
    figure, panels = new_panels(1, 1, 3.6)
    axes = panels[0, 0]
    for number, band in enumerate(figures["bands"]):
        pairs = 1 + np.arange(len(band["degrees"]))
        axes.plot(pairs, band["degrees"], ".-", color=GROUP_COLOURS[number], label=f"band {number + 1}")
    axes.axhline(figures["shared_below_degrees"], color=_GREY, linestyle="--")
    axes.set(xlabel="pair of directions", ylabel="angle (degrees)", ylim=(0, 90))
    add_legend(figure, axes)
    return figure


def score_chart(figures: Figures, group_name: str) -> Figure:
    bands = figures["bands"]
    figure, panels = new_panels(len(bands[0]), len(bands), 6.5)
    for number, (band, column) in enumerate(zip(bands, panels.T, strict=True), 1):
        for axes, (statistic, groups) in zip(column, band.items(), strict=True):
            values = np.array(groups, float)
            for group, (row, colour) in enumerate(zip(values, GROUP_COLOURS, strict=False)):
                label = f"{group_name} {group}"
                axes.plot(1 + np.arange(len(row)), row, color=colour, linewidth=0.8, label=label)
            if np.isnan(values).all():
                say(axes, "no data")
            for found in figures["findings"]:
                if (found["band"], found["statistic"]) == (number, statistic):
                    axes.plot(found["score"], found["value"], "o", color=_RED, fillstyle="none")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            axes.set_ylabel(statistic.replace("_", " ") if number == 1 else "")
        column[0].set_title(f"band {number}", fontsize=10)
        column[-1].set_xlabel("score")
    add_legend(figure, panels[0, 0])
    return figure


def new_panels(rows: int, columns: int, height: float) -> tuple[Figure, Array]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)
    for axes in panels.flat:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
    return figure, panels


def pressure_axis(axes: Axes, top: float) -> None:
    """Up to `top`, which is 1 or 100 hPa."""
    axes.set(yscale="log", ylim=(1050, top))
    axes.set_yticks((100, 200, 300, 500, 700, 1000) if top == 100 else (1, 3, 10, 30, 100, 300, 1000))
    axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())


def add_legend(figure: Figure, source: Axes) -> None:
    figure.legend(*source.get_legend_handles_labels(), loc="outside upper right", ncols=5, frameon=False)


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes, color=_GREY, backgroundcolor="white")

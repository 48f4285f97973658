"""The report's section on observed minus forecast."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import BANDS
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS, channel_name
from iasi_retrieval.validation.report.charts import new_panels, say
from iasi_retrieval.validation.report.markup import image, number, paragraph, subheading, table
from iasi_retrieval.validation.report.moments import Figures

_GROUPINGS = {
    "day": "day",
    "scan_position": "scan position",
    "latitude": "latitude",
    "day_or_night": "day or night",
    "detector": "detector",
}
_BAND_NAMES = [f"band {band + 1}" for band in range(BANDS)]
_CHANNEL_NAMES = [channel_name(channel) for channel in range(MICROWAVE_CHANNELS)]
_FEWEST = 5  # cases for a point


def monitoring_section(figures: Figures) -> str:
    text = (
        f"Against the {figures['reference']}, whose own errors are part of every figure. AMSU-A 7 to 14 "
        "count in all skies, and IASI and the other sounding channels over clear sea. In the pictures "
        f"dashed lines are the first guess, and a point has at least {_FEWEST} cases. "
    )
    parts = [paragraph(text + "They show what the calibration leaves." * figures["calibrated"])]
    for name, own in figures["satellites"].items():
        parts += [
            subheading(name),
            _measurements(own, figures["calibrated"]),
            _layers(own["all"], figures["layers"]),
        ]
        for statistic, meaning in (("bias", "Mean"), ("deviation", "Spread")):
            chart = _chart(own, statistic, figures["layers"])
            chart.suptitle(f"{meaning} of the differences", fontsize=11)
            parts.append(image(chart, f"{meaning} of the differences from the {figures['reference']}"))
    return "".join(parts)


def _measurements(figures: Figures, calibrated: bool) -> str:
    rows, overall = [], figures["all"]
    noise = zip(figures["microwave_noise_k"], figures["microwave_noise_limit_k"], strict=True)
    notes = {
        "infrared": [
            f"{number(value)} of the noise off the signal space" for value in overall["residual"]["bias"]
        ],
        "microwave": [
            f"{number(own)} K" + ", too noisy" * ((own or 0) > limit) if own else "" for own, limit in noise
        ],
    }
    for kind, names in (("infrared", _BAND_NAMES), ("microwave", _CHANNEL_NAMES)):
        shown = [overall[kind], *[overall[f"{kind}_corrected"]] * calibrated]
        for index, (name, note) in enumerate(zip(names, notes[kind], strict=True)):
            cells = [number(one[statistic][index]) for one in shown for statistic in ("bias", "deviation")]
            rows += [[name, overall[kind]["count"][index], *cells, note]] * bool(note)
    header = [
        "",
        "footprints",
        "mean (K)",
        "spread (K)",
        *["calibrated mean", "calibrated spread"] * calibrated,
    ]
    return table([*header, "noise"], rows)


def _layers(overall: Figures, layers: list[str]) -> str:
    def cell(name: str, quantity: int, layer: int) -> str:
        mean, spread = (overall[name][statistic][quantity][layer] for statistic in ("bias", "deviation"))
        return "-" if mean is None else f"{number(mean)} ± {number(spread)}"

    columns = [(name, quantity) for quantity in (0, 1) for name in ("first_guess", "product")]
    header = [f"{name.replace('_', ' ')} ({('K', 'ln humidity')[quantity]})" for name, quantity in columns]
    rows = ([layer, *(cell(*column, index) for column in columns)] for index, layer in enumerate(layers))
    return table(["layer", *header], rows)


def _chart(figures: Figures, statistic: str, layers: list[str]) -> Figure:
    rows = (
        ("IASI (K)", _BAND_NAMES, "infrared_corrected", ()),
        ("IASI's residual (noise)", _BAND_NAMES, "residual", ()),
        ("microwave (K)", _CHANNEL_NAMES, "microwave_corrected", ()),
        ("temperature (K)", layers, "product", (0,)),
        ("ln humidity", layers, "product", (1,)),
    )
    figure, panels = new_panels(len(rows), len(_GROUPINGS), 10.5)
    for line, (unit, names, key, quantity) in zip(panels, rows, strict=True):
        for axes, grouping in zip(line, _GROUPINGS, strict=True):
            groups = figures[grouping]
            for own, style in [(key, "-"), *[("first_guess", "--")] * bool(quantity)] * bool(groups):
                values, counts = (
                    np.array([one[own][name] for one in groups], float) for name in (statistic, "count")
                )
                values = np.where(counts >= _FEWEST, values, np.nan)
                values = values[:, quantity[0]] if quantity else values
                _draw(axes, [one["group"] for one in groups], values, names, style)
            axes.sharey(line[0])
            axes.label_outer()
            if not axes.lines:
                say(axes, "no data")
        line[0].set_ylabel(unit)
        if entries := {
            one.get_label(): one for axes in line for one in axes.lines if one.get_linestyle() == "-"
        }:
            shape = {"fontsize": 7, "frameon": False, "ncols": 1 + len(entries) // 9, "handlelength": 1}
            line[-1].legend(entries.values(), entries, loc="center left", bbox_to_anchor=(1, 0.5), **shape)
    for axes, label in zip(panels[-1], _GROUPINGS.values(), strict=True):
        axes.set_xlabel(label)
    for axes in panels[:, 0]:
        axes.tick_params("x", rotation=45, labelsize=7)
    return figure


def _draw(axes: Axes, groups: list[object], values: Array, names: list[str], style: str) -> None:
    """`values` has the shape (group, name)."""
    colours = colormaps["tab20" if len(names) > 10 else "tab10"]
    for index, name in enumerate(names):
        if np.isfinite(values[:, index]).any():
            look: dict[str, Any] = {
                "linestyle": style,
                "marker": "." if style == "-" else "x",
                "markersize": 4,
                "linewidth": 0.9,
            }
            axes.plot(np.array(groups), values[:, index], color=colours(index), label=name, **look)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))

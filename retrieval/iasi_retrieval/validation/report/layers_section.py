"""The report's section on errors by layer."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from iasi_retrieval.validation.report.charts import GROUP_COLOURS, add_legend, new_panels, say
from iasi_retrieval.validation.report.markup import image, number, paragraph, subheading, table
from iasi_retrieval.validation.report.moments import Figures

_TITLES = {
    "all": "All footprints",
    "cloudiness": "By cloudiness",
    "surface": "By surface",
    "quality": "By quality",
    "quality_class": "By quality class",
}
_VIEWS = {"plain": "plain", "kernel": "through the kernel"}
_UNITS = {"temperature": "K", "humidity": "%"}


def layers_section(figures: Figures) -> str:
    parts = [
        paragraph(
            "The best estimate minus the truth, in the layers of the measure that both reach: bias dashed, "
            f"RMS solid, and {figures['confidence']:.0%} confidence intervals shaded or in brackets. "
            "Footprints that share an ascent count as one profile in the intervals."
        ),
        paragraph(
            "The plain figures are the product's accuracy; those through the kernel are not. There the "
            "truth's fine structure, which is what a running fit with a Gaussian of "
            f"{figures['reference_width_ln_pressure']:g} in ln pressure (about 2 km) leaves over, is "
            "replaced by the total kernel's response to it. What remains is noise, errors of the forward "
            "model, clouds and truth, and broad structure that was missed. Only footprints of the "
            "kernels' sample with an accepted 1DVar count. On just those:"
        ),
        table(
            ["RMS on the same layers", *_VIEWS.values()],
            (
                [f"{name} ({_UNITS[name]})", *(number(row[view]) for view in _VIEWS)]
                for name, row in figures["rms_on_same_layers"].items()
            ),
        ),
    ]
    for grouping, groups in figures["groups"].items():
        if groups:
            title = _TITLES[grouping]
            description = f"Bias and RMS error by layer: {title.lower()}"
            chart = image(_chart(groups, figures["height_km"]), description)
            parts += [subheading(title), chart, _overall(groups)]
        if grouping == "all":
            parts += [_by_layer(groups["all"], name, figures["height_km"][name]) for name in _UNITS]
    return "".join(parts)


def _cells(statistics: Figures, unit: str) -> Iterator[str]:
    decimals = 2 if unit == "K" else 0
    for name in ("bias", "rms"):
        ends = [number(end, decimals) for end in statistics[f"{name}_interval"] if end is not None]
        yield number(statistics[name], decimals) + (f" [{', '.join(ends)}]" if len(ends) == 2 else "")


def _overall(groups: Figures) -> str:
    def row(name: str, group: Figures, view: str) -> list[object]:
        temperature = group[view]["temperature"]
        counts = max(temperature["count"]), temperature["all_layers"]["profiles"]
        cells = chain(*(_cells(group[view][name]["all_layers"], unit) for name, unit in _UNITS.items()))
        return [f"{name}, {_VIEWS[view]}", *counts, *cells]

    columns = [f"{quantity} {name} ({unit})" for quantity, unit in _UNITS.items() for name in ("bias", "RMS")]
    rows = (row(name, group, view) for name, group in groups.items() for view in _VIEWS)
    return table(["all layers", "footprints", "profiles", *columns], (one for one in rows if one[1]))


def _by_layer(group: Figures, quantity: str, heights: list[float]) -> str:
    def cells(statistics: Figures, layer: int) -> list[object]:
        own = {name: values[layer] for name, values in statistics.items() if name != "all_layers"}
        return [own["count"], *_cells(own, _UNITS[quantity])]

    unit, half = _UNITS[quantity], heights[0]
    columns = [f"{view}: {name}" for view in _VIEWS for name in ("count", f"bias ({unit})", f"RMS ({unit})")]
    rows = (
        [
            f"{height - half:g} to {height + half:g} km",
            *(c for view in _VIEWS for c in cells(group[view][quantity], layer)),
        ]
        for layer, height in enumerate(heights)
        if group["plain"][quantity]["count"][layer]
    )
    return table([quantity, *columns], rows)


def _chart(groups: Figures, heights: Figures) -> Figure:
    figure, panels = new_panels(1, 4, 4.6)
    kinds = [(quantity, view) for quantity in _UNITS for view in _VIEWS]
    for axes, (quantity, view) in zip(panels[0], kinds, strict=True):
        for (name, group), colour in zip(groups.items(), GROUP_COLOURS, strict=False):
            _draw(axes, group[view][quantity], heights[quantity], colour, f"{name} ({group['footprints']:,})")
        if not any(any(group[view][quantity]["count"]) for group in groups.values()):
            say(axes, "no data")
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(xlabel=f"{quantity} error ({_UNITS[quantity]})", ylim=(0, 18), title=_VIEWS[view])
    for plain, kernel in (panels[0, :2], panels[0, 2:]):
        ends = [*plain.get_xlim(), *kernel.get_xlim()]
        plain.set_xlim(kernel.set_xlim(min(ends), max(ends)))
    panels[0, 0].set_ylabel("height above the ground (km)")
    add_legend(figure, panels[0, 0])
    return figure


def _draw(axes: Axes, statistics: Figures, heights: list[float], colour: str, label: str) -> None:
    for name, style in (("rms", "-"), ("bias", "--")):
        values = np.array(statistics[name], float)
        axes.plot(values, heights, style, color=colour, marker=".", label=label if name == "rms" else None)
        low, high = np.array(statistics[f"{name}_interval"], float).T
        known = np.isfinite(low + high)
        levels = np.array(heights)[known]
        outline = np.column_stack([np.append(low[known], high[known][::-1]), np.append(levels, levels[::-1])])
        band = PolyCollection([outline], color=colour, alpha=0.13, linewidth=0)
        axes.add_collection(band, autolim=False)  # the wide interval of a few profiles must not set the scale

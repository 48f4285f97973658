"""The report on a product that exists against a reference, as one HTML page made from its figures alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from iasi_retrieval.validation.report.charts import GROUP_COLOURS, add_legend, new_panels, pressure_axis, say
from iasi_retrieval.validation.report.markup import (
    document,
    if_any,
    image,
    notice,
    number,
    paragraph,
    subheading,
    table,
)
from iasi_retrieval.validation.report.moments import Figures
from iasi_retrieval.validation.report.page import measure_text
from iasi_retrieval.validation.report.saving import write_report
from iasi_retrieval.validation.report.stated_sections import flags_section, stated_section

NO_TRUTH = "Another retrieval is no truth: the differences do not say which of the two is right."
_CAVEATS = {
    "retrieval": f"{NO_TRUTH} Both miss the fine structure that radiances do not hold, and may share "
    "errors of spectroscopy and of their priors. So two retrievals can agree better than either does with "
    "the air, and differences below the stated errors do not show those to be too large.",
    "fields": "Weather fields have errors of their own, which are part of every figure. An analysis has as a "
    "rule assimilated IASI, and so is not independent of the product.",
    "ascents": "The ascents' own errors, and their distance in place and time, are part of every figure.",
    "states": "The states' own errors are part of every figure.",
}
_UNITS = {"temperature": "K", "humidity": "%", "ozone": "%"}
_TOPS_HPA = {"temperature": 1, "humidity": 100, "ozone": 1}
_QUALITIES = {"all": "all", "0": "0, not recommended", "1": "1, use with caution", "2": "2, best"}
_GROUPINGS = {
    "all": "All footprints",
    "quality": "By quality",
    "cloudiness": "By cloudiness",
    "surface": "By surface",
}
_INDICATORS = {"temperature": "temperature", "humidity": "dew point"}
_MOST_NAMES = 20


def write_comparison(figures: Figures, page: Path) -> None:
    """The page, and the figures beside it. Neither file is replaced unless both could be made."""
    write_report(figures, page, _render)


def _render(figures: Figures) -> str:
    stated = figures["stated_errors"]
    return document(
        f"IASI Level 2 against {figures['reference']['description']}",
        {
            "Summary": _summary(figures),
            "Yield and quality": _qualities(figures["by_quality"]),
            "Differences by layer": _layers(figures["by_layer"]),
            "Differences by level": _levels(figures["by_level"], figures["skin_temperature"]),
            "Indicator calibration": _calibration(figures["calibration"]),
            "Stated errors": if_any(stated_section, stated),
            **({} if "no_data" in stated else {"Quality and flags": flags_section(stated)}),
            "Sources": _sources(figures),
        },
    )


def _summary(figures: Figures) -> str:
    counts, (start, end), reference = figures["footprints"], figures["period"], figures["reference"]
    forecast, scenes = figures["background_used"], figures["measure"]
    methods = {"best": "product"}
    if scenes["all"]["first_guess"]["temperature_k"] is not None:
        methods["first_guess"] = "its first guess"
    rows = (
        [name, row["count"], *(measure_text(row[one]) for one in methods)] for name, row in scenes.items()
    )
    return "".join(
        [
            paragraph(_CAVEATS[reference["kind"]]),
            paragraph(
                f"{counts['compared']:,} footprints from {start} to {end} UTC are compared with "
                f"{reference['description']}. Of {counts['given']:,} in the products "
                f"{counts['not_retrieved']:,} have no sounding, {counts['not_paired']:,} have nothing near "
                f"enough, and {counts['without_state']:,} have a partner without a possible profile."
            ),
            paragraph(
                f"Yields, and the errors stated by level, are of all of them. The rest is of "
                f"{counts['sampled']:,} drawn at random."
            )
            * (counts["sampled"] < counts["compared"]),
            paragraph(
                f"A forecast gave the surface of {forecast['surface']:,} of them, and the prior profiles of "
                f"{forecast['profiles']:,}. If the reference is from it too, the differences are too small."
            )
            * any(forecast.values()),
            paragraph(
                "RMS difference of 1 km mean temperature from the surface to 100 hPa, and of 2 km mean "
                "humidity to 300 hPa. Where the product's ground is the higher, its lowest level stands in. "
                "Clear, cloudy and the 1DVar's outcome are the product's own verdict."
            ),
            table(["scenes", "footprints", *methods.values()], (row for row in rows if row[1])),
        ]
    )


def _qualities(qualities: Figures) -> str:
    kinds = [(name, side) for name in _INDICATORS for side in ("stated", "actual")]
    rows = (
        [
            _QUALITIES[code],
            row["footprints"],
            number(row["yield_percent"], 1),
            row["compared"],
            measure_text(row["best"]),
            *(number(row[f"{side}_k"][name]) for name, side in kinds),
        ]
        for code, row in qualities.items()
    )
    columns = [f"{_INDICATORS[name]}: {side} (K)" for name, side in kinds]
    return paragraph(
        "The yield is the share of all the products' footprints, paired or not. Stated is the mean of each "
        "quality indicator, and actual the mean absolute difference that it predicts. EUMETSAT's BUFR has no "
        "quality flag, so there it is derived from the temperature's indicator."
    ) + table(["quality", "footprints", "yield (%)", "compared", "RMS difference", *columns], rows)


def _layers(figures: Figures) -> str:
    parts = [
        paragraph(
            "The product minus the reference, in the layers that both span: bias dashed, RMS solid, and "
            f"{figures['confidence']:.0%} confidence intervals in brackets. Humidity is 100 ln(product / "
            "reference). Footprints that share a profile count as one in the intervals. Neighbours count as "
            "independent though they are not, so but for ascents the intervals are too narrow."
        )
    ]
    heights = figures["height_km"]
    for grouping, title in _GROUPINGS.items():
        groups = figures["groups"][grouping]
        rows = (
            [name, group["footprints"], group["profiles"]]
            + [cell for one in heights for cell in _cells(group["plain"][one]["all_layers"], one)]
            for name, group in groups.items()
        )
        header = ["all layers", "footprints", "profiles", *(c for one in heights for c in _columns(one))]
        chart = image(_layer_chart(groups, heights), f"Bias and RMS difference by layer: {title.lower()}")
        parts += [subheading(title), chart, table(header, rows)]
        if grouping == "all":
            for name, middles in heights.items():
                labels = [f"{km - middles[0]:g} to {km + middles[0]:g} km" for km in middles]
                parts.append(_profile_table(groups["all"]["plain"][name], name, "height", labels))
    return "".join(parts)


def _levels(figures: Figures, skin: Figures) -> str:
    labels, whole = [f"{hpa:g} hPa" for hpa in figures["pressure_hpa"]], figures["groups"]["all"]
    return (
        paragraph("The product minus the reference on pressure levels, by quality: bias dashed, RMS solid.")
        + image(_level_chart(figures), "Bias and RMS difference of temperature, humidity and ozone by level")
        + "".join(_profile_table(whole[name], name, "level", labels) for name in _UNITS)
        + (
            table(
                ["", "footprints", "bias (K)", "deviation (K)"],
                [["skin temperature", skin["count"], number(skin["bias"]), number(skin["deviation"])]],
            )
            if skin["count"]
            else notice("no pair has a skin temperature on both sides")
        )
    )


def _profile_table(statistics: Figures, quantity: str, heading: str, labels: list[str]) -> str:
    def row(index: int) -> list[object]:
        own = {name: values[index] for name, values in statistics.items() if name != "all_layers"}
        return [labels[index], own["count"], *_cells(own, quantity)]

    if not any(statistics["count"]):
        return notice(f"no pair has {quantity} on both sides")
    return table(
        [heading, "count", *_columns(quantity)], map(row, np.flatnonzero(statistics["count"]).tolist())
    )


def _columns(quantity: str) -> list[str]:
    return [f"{quantity} {name} ({_UNITS[quantity]})" for name in ("bias", "RMS")]


def _cells(statistics: Figures, quantity: str) -> Iterator[str]:
    decimals = 2 if _UNITS[quantity] == "K" else 1
    for name in ("bias", "rms"):
        low, high = statistics[f"{name}_interval"]
        interval = "" if None in (low, high) else f" [{number(low, decimals)}, {number(high, decimals)}]"
        yield number(statistics[name], decimals) + interval


def _calibration(indicators: Figures) -> str:
    def fifths(own: Figures) -> str:
        sides = {"stated (K)": own["predicted_k"], "actual (K)": own["actual_k"]}
        rows = ([side, *map(number, values)] for side, values in sides.items())
        return table(["fifth", "lowest", "2nd", "3rd", "4th", "highest"], rows)

    lacking = "too few footprints have both an indicator and a reference that reaches high enough"
    return paragraph(
        "The footprints in fifths of each quality indicator, with the mean absolute error that it states and "
        "the mean absolute difference that is found."
    ) + "".join(
        subheading(title.capitalize()) + (notice(lacking) if "no_data" in own else fifths(own))
        for name, title in _INDICATORS.items()
        for own in [indicators[name]]
    )


def _sources(figures: Figures) -> str:
    def described(side: Figures) -> list[tuple[str, object]]:
        names, rest = side["files"][:_MOST_NAMES], len(side["files"]) - _MOST_NAMES
        files = ", ".join(names) + f" and {rest:,} more" * (rest > 0)
        return [("files", files), *(("made by", maker) for maker in side["made_by"])]

    reference = figures["reference"]
    return (
        subheading("Products")
        + table([], described(figures))
        + subheading(reference["description"].capitalize())
        + table([], [*described(reference), *reference["facts"].items(), *reference["pairing"].items()])
        + paragraph(f"Compared by iasi-l2 {figures['version']}.")
    )


def _layer_chart(groups: Figures, heights: Figures) -> Figure:
    figure, panels = new_panels(1, 2, 4.2)
    for axes, (name, middles) in zip(panels[0], heights.items(), strict=True):
        series = {f"{label} ({own['footprints']:,})": own["plain"][name] for label, own in groups.items()}
        _draw(axes, name, series, np.array(middles))
        axes.set_ylim(0, 18)
    panels[0, 0].set_ylabel("height above the ground (km)")
    add_legend(figure, panels[0, 0])
    return figure


def _level_chart(figures: Figures) -> Figure:
    figure, panels = new_panels(1, 3, 5.2)
    pressure, groups = np.array(figures["pressure_hpa"]), figures["groups"]
    for axes, (name, top) in zip(panels[0], _TOPS_HPA.items(), strict=True):
        series = {f"{_QUALITIES[code]} ({own['footprints']:,})": own[name] for code, own in groups.items()}
        _draw(axes, name, series, np.where(pressure >= top, pressure, np.nan))
        pressure_axis(axes, top)
    panels[0, 0].set_ylabel("pressure (hPa)")
    add_legend(figure, panels[0, 0])
    return figure


def _draw(axes: Axes, quantity: str, series: dict[str, Figures], heights: np.ndarray) -> None:
    """A height that is NaN is left out."""
    for (label, own), colour in zip(series.items(), GROUP_COLOURS, strict=False):
        rms, bias = (
            np.where(np.isnan(heights), np.nan, np.array(own[one], float)) for one in ("rms", "bias")
        )
        axes.plot(rms, heights, ".-", color=colour, label=label)
        axes.plot(bias, heights, ".--", color=colour)
    if not any(any(own["count"]) for own in series.values()):
        say(axes, "no data")
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_xlabel(f"{quantity} difference ({_UNITS[quantity]})")

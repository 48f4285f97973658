"""The report's sections on what the product states of itself: errors, flags, covariance and kernels."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from iasi_retrieval.validation.report.charts import GROUP_COLOURS, add_legend, new_panels, pressure_axis, say
from iasi_retrieval.validation.report.markup import image, notice, number, paragraph, subheading, table
from iasi_retrieval.validation.report.moments import Figures

_LABELS = {"temperature": "temperature (K)", "humidity": "dew point (K)", "ozone": "ozone (%)"}
_COLOURS = {"clear": GROUP_COLOURS[1], "cloudy": GROUP_COLOURS[0]}
_ERRORS = {"bias": "bias", "rms": "RMS", "actual": "actual", "stated": "stated"}
_ERRORS |= {"actual_over_stated": "actual / stated"}
_TAILS = ("usable (%)", "of those, in the tail (%)")

Rows = Iterable[list[object]]


def stated_section(figures: Figures) -> str:
    def row(_: Figures, own: Figures) -> Rows:
        return [[own["all_levels"]["levels"], *_errors(own["all_levels"]), *_tails(own["all_levels"])]]

    return (
        paragraph(
            "The mean absolute error that the best estimate has, beside the one that it states, on the "
            "product's levels that the truth covers. Their ratio should be near 1. Usable levels have a flag "
            f"above 0. The tail is beyond {figures['tail']:g} times the stated error, where Gaussian errors "
            "would put 0.14 %. Tables go up to 100 hPa for temperature, 300 hPa for the dew point and 10 hPa "
            "for ozone. The truth's own errors, and its distance in place and time, count as actual."
        )
        + _table(figures["skies"], ["levels", *_ERRORS.values(), *_TAILS], row)
        + image(_level_chart(figures), "Actual over stated error, usable share and tail by level")
    )


def flags_section(figures: Figures) -> str:
    def by_quality(sky: Figures, profile: Figures) -> Iterator[list[object]]:
        for code, own in profile["by_quality"].items():
            if (share := sky["quality"][code])["footprints"]:
                yield [
                    code,
                    share["footprints"],
                    number(share["yield_percent"], 1),
                    *_errors(own),
                    *_tails(own),
                ]

    def by_flag(_: Figures, profile: Figures) -> Iterator[list[object]]:
        for code, own in profile["by_flag"].items():
            if own["levels"]:
                share, tail = number(own["yield_percent"], 1), number(own["tail_percent"])
                yield [code, own["levels"], share, *_errors(own), tail]

    skies, errors = figures["skies"], ["yield (%)", *_ERRORS.values()]
    return (
        paragraph(
            "The same errors by the footprint's quality and by each level's flag: 0 is not recommended, 1 to "
            "be used with caution, 2 best. Errors should fall as either rises. A yield is the share of the "
            "compared footprints, or of the levels that count."
        )
        + subheading("By quality")
        + _table(skies, ["quality", "footprints", *errors, *_TAILS], by_quality)
        + subheading("By the flag of each level")
        + _table(skies, ["flag", "levels", *errors, "in the tail (%)"], by_flag)
    )


def state_section(figures: Figures) -> str:
    def chi_square(_: Figures, own: Figures) -> Rows:
        elements = f"{own['elements']:.0f} of {own['of_elements']}"
        return [[own["count"], elements, number(own["mean"]), number(own["median"])]]

    def slopes(_: Figures, own: Figures) -> Rows:
        kernels = own["total_averaging_kernel"], own["averaging_kernel"]
        cells = (cell for k in kernels for cell in (number(k["slope"]), number(k["unexplained_percent"], 0)))
        return [[own["pairs"], *cells]]

    every = figures["every_nth_batch"]
    which = "all" if every == 1 else f"one batch of about a scan line in every {every}, with"
    sample = paragraph(
        f"The kernels' sample is {which} {figures['sampled']:,} footprints. "
        "Those with an accepted 1DVar count."
    )
    if "no_data" in figures:
        return sample + notice(figures["no_data"])

    def part(key: str) -> Figures:
        return {name: sky.get(key, sky) for name, sky in figures["skies"].items()}

    names, transformed = {name: name for name in _LABELS}, part("transformed")
    kernels = [f"{k}: {n}" for k in ("total kernel", "last step's") for n in ("slope", "unexplained (%)")]
    return (
        sample
        + subheading("Chi-square per element")
        + paragraph(
            "The state's error, weighed by each profile's block of error_covariance. It should be near 1; "
            "above, the covariance is too sure. Of a truth that ends early, only the combinations of "
            "elements that lie within it count."
        )
        + _table(part("chi_square"), ["footprints", "elements", "mean", "median"], chi_square, names)
        + subheading("Transformed retrievals")
        + paragraph(
            "Each component minus its operator on the true state: RMS solid, which should be 1, and bias "
            "dashed. A component counts only where it hardly depends on what the truth lacks, so with "
            "ascents many are missing."
        )
        + (
            notice(transformed["all"]["no_data"])
            if "no_data" in transformed["all"]
            else image(_component_chart(transformed), "Error and count of each transformed component")
        )
        + subheading("Response to the truth")
        + paragraph(
            "The difference between the products of two footprints, regressed on the one that their kernels "
            "predict from their truths. The total kernel should give a slope near 1 and leave little "
            "unexplained. The last step's alone is not meant to. Errors of the truth lower the slope. "
            "Broad structure dominates such differences, so this says little of the resolution."
        )
        + _table(part("kernel_slopes"), ["pairs", *kernels], slopes, names)
    )


def _errors(own: Figures) -> list[str]:
    return [number(own[name]) for name in _ERRORS]


def _tails(own: Figures) -> list[str]:
    return [number(own["usable_percent"], 1), number(own["usable"]["tail_percent"])]


def _table(
    skies: Figures,
    header: list[str],
    rows: Callable[[Figures, Figures], Rows],
    labels: dict[str, str] = _LABELS,
) -> str:
    """The `rows` of each profile in each sky, and under them why any are missing."""
    lines: list[list[object]] = []
    reasons: dict[str, None] = {}  # in order, each once
    for name, label in labels.items():
        for kind, sky in skies.items():
            if "no_data" not in (own := sky.get(name, sky)):
                lines += [[label, kind, *row] for row in rows(sky, own)]
            elif kind == "all":
                reasons[own["no_data"]] = None
            elif own["no_data"] not in reasons:
                reasons[f"{kind}: {own['no_data']}"] = None
    return (table(["", "sky", *header], lines) if lines else "") + "".join(map(notice, reasons))


def _level_chart(figures: Figures) -> Figure:
    figure, panels = new_panels(3, 3, 9.5)
    pressure = np.array(figures["pressure_hpa"])
    for column, (name, label), top in zip(panels.T, _LABELS.items(), (1, 100, 1), strict=True):
        shown = pressure >= top
        for kind, colour in _COLOURS.items():
            sky = figures["skies"][kind]
            if own := sky.get(name, {}).get("by_level"):
                series = own["actual_over_stated"], own["usable_percent"], own["usable"]["tail_percent"]
                for axes, values in zip(column, series, strict=True):
                    legend = f"{kind} ({sky['footprints']:,})"
                    axes.plot(
                        np.array(values, float)[shown], pressure[shown], ".-", color=colour, label=legend
                    )
        for axes, meaning in zip(column, ("actual / stated", *_TAILS), strict=True):
            if not axes.lines:
                say(axes, f"no data: the states have no {name}")
            axes.set_xlabel(meaning)
            pressure_axis(axes, top)
        column[0].axvline(1, color="black", linewidth=0.6)
        column[0].set(title=label.partition(" (")[0], xlim=(0, max(column[0].get_xlim()[1], 2)))
        column[1].set_xlim(-3, 103)
        most = max(column[2].get_xlim()[1], 2)
        column[2].set_xlim(-0.03 * most, most)
    figure.supylabel("pressure (hPa)", fontsize=10)
    add_legend(figure, panels[0, 0])
    return figure


def _component_chart(skies: Figures) -> Figure:
    figure, panels = new_panels(1, 2, 3.8)
    errors, counts = panels[0]
    for kind, colour in _COLOURS.items():
        if "no_data" not in (own := skies[kind]):
            component = 1 + np.arange(len(own["count"]))
            errors.plot(component, np.array(own["rms"], float), ".-", color=colour, label=kind)
            errors.plot(component, np.array(own["bias"], float), ".--", color=colour, linewidth=0.8)
            counts.plot(component, own["count"], ".-", color=colour)
    errors.axhline(1, color="black", linewidth=0.6)
    errors.set(xlabel="component", ylabel="error: bias dashed, RMS solid", xlim=counts.get_xlim())
    counts.set(xlabel="component", ylabel="footprints that count", ylim=(0, None))
    for axis in (errors.xaxis, counts.xaxis, counts.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure, errors)
    return figure

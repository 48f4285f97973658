"""The report's section on gases, plumes and emissivity."""

import numpy as np
from matplotlib.figure import Figure

from iasi_retrieval.validation.report.charts import GROUP_COLOURS, add_legend, new_panels, say
from iasi_retrieval.validation.report.markup import image, number, paragraph, table
from iasi_retrieval.validation.report.moments import Figures

_COLOURS = {"sea": GROUP_COLOURS[0], "land": GROUP_COLOURS[1]}


def composition_section(figures: Figures) -> str:
    def spread(row: Figures) -> list[str]:
        values = ("-" if value is None else f"{value:.3g}" for value in row["percentiles"])
        return [number(row["yield_percent"], 0), *values]

    columns = ["yield (%)", *(f"{share}th percentile" for share in figures["percentiles"])]
    gases = (
        [f"{name.replace('_', ' ')} ({row['units']})", *spread(row), error["count"]]
        + [number(value, 1) for value in (error["bias"], error["rms"])]
        + [number(row["actual_over_predicted"])]
        for name, row in figures["gases"].items()
        for error in [row["error_percent"]]
    )
    indices = (
        [name.replace("_", " "), *spread(row), number(row["mean"]), number(row["deviation"]), row["alarms"]]
        for name, row in figures["indices"].items()
    )
    emissivity = figures["emissivity"]
    description = "Emissivity and its error by wavenumber"
    return (
        paragraph(
            "The yield is the share of the compared footprints that have a value, with a quality above 0 "
            "for a gas. Errors are against the collocated truth where it has the quantity, and not through "
            "a kernel. Without a plume, an index should have a mean near 0 and a deviation near 1."
        )
        + table(["gas", *columns, "with a truth", "bias (%)", "RMS (%)", "actual / predicted error"], gases)
        + table(["index", *columns, "mean", "deviation", f"above {figures['alarm']:g}"], indices)
        + (image(_chart(emissivity), description) if emissivity["surfaces"] else "")
    )


def _chart(figures: Figures) -> Figure:
    figure, panels = new_panels(1, 2, 3.8)
    (values, errors), wavenumber = panels[0], figures["wavenumber"]
    for name, own in figures["surfaces"].items():
        (low, middle, high), colour = np.array(own["percentiles"], float), _COLOURS[name]
        values.plot(wavenumber, middle, color=colour, label=f"{name} ({own['count']:,})")
        values.fill_between(wavenumber, low, high, color=colour, alpha=0.2, linewidth=0)
        if any(own["error"]["count"]):
            for statistic, style in (("rms", "-"), ("bias", "--")):
                errors.plot(wavenumber, np.array(own["error"][statistic], float), style, color=colour)
    if not errors.lines:
        say(errors, "no data: the states have no emissivity")
    values.set(xlabel="wavenumber (cm⁻¹)", ylabel="emissivity: median, 5th to 95th percentile")
    errors.set(xlabel="wavenumber (cm⁻¹)", ylabel="error: bias dashed, RMS solid", xlim=values.get_xlim())
    add_legend(figure, values)
    return figure

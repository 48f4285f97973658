"""The report as one HTML page, made from its figures alone."""

from functools import partial
from itertools import count

from iasi_retrieval.batches.instrument import DETECTORS
from iasi_retrieval.training.measured.clear_selection import FEWEST_CLEAR
from iasi_retrieval.validation.report import charts
from iasi_retrieval.validation.report.composition_section import composition_section
from iasi_retrieval.validation.report.layers_section import layers_section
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
from iasi_retrieval.validation.report.monitoring_section import monitoring_section
from iasi_retrieval.validation.report.ranges import channel_ranges
from iasi_retrieval.validation.report.stated_sections import flags_section, state_section, stated_section

METHODS = {"eof": "EOF regression (baseline)", "first_guess": "first guess", "best": "best estimate"}
_GROUPINGS = {"detector": "detector", "cube_corner_direction": "inferred cube-corner direction"}
_MOST_FINDINGS = 10


def render_page(figures: Figures) -> str:
    return document(
        "IASI Level 2 validation",
        {
            "Accuracy": _inputs(figures)
            + _background(figures["background_used"])
            + _accuracy(figures["measure"]),
            "Errors by layer": layers_section(figures["by_layer"]),
            "Errors by level": _levels(figures["by_level"]),
            "Yield by quality class": _classes(figures["quality_classes"]),
            "Indicator calibration": _calibration(figures["calibration"]),
            "Stated errors": stated_section(figures["stated_errors"]),
            "Quality and flags": flags_section(figures["stated_errors"]),
            "Covariance and kernels": state_section(figures["state"]),
            "Gases, plumes and emissivity": if_any(composition_section, figures["composition"]),
            "OBS-CALC": if_any(_departures, figures["obs_minus_calc"])
            + subheading("After bias correction")
            + if_any(_bands, figures["band_departures"]),
            "Observed minus forecast": if_any(monitoring_section, figures["minus_forecast"]),
            "Canonical angles": if_any(_angles, figures["canonical_angles"]),
            "Instrument artefacts": if_any(_scores, figures["scores"]),
            "Sources": _sources(figures),
        },
    )


def measure_text(errors: Figures) -> str:
    """For example "1.20 K, 18 %"."""
    if errors["temperature_k"] is None and errors["humidity_percent"] is None:
        return "no data"
    return f"{number(errors['temperature_k'])} K, {number(errors['humidity_percent'], 0)} %"


def _inputs(figures: Figures) -> str:
    counts, (start, end) = figures["footprints"], figures["period"]
    return paragraph(
        f"{counts['compared']:,} footprints from {start} to {end} UTC are compared with their states. Of "
        f"{counts['given']:,} in the files {counts['sampled']:,} were taken; {counts['not_retrieved']:,} of "
        f"those could not be retrieved and {counts['without_state']:,} have no possible state."
    ) + paragraph(f"Retrieved with {_settings(figures['settings'])}.")


def _settings(settings: Figures) -> str:
    def text(value: object) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        return (", ".join(value) if isinstance(value, list) else str(value or "")) or "none given"

    return "; ".join(f"{name}: {text(value)}" for name, value in settings.items())


def _background(counts: Figures) -> str:
    return paragraph(
        f"A forecast gave the surface of {counts['surface']:,} of the compared footprints, and the prior "
        f"profiles of {counts['profiles']:,}. If the states come from it too, the errors are too small."
    ) * any(counts.values())


def _accuracy(scenes: Figures) -> str:
    rows = ([name, row["count"], *_measures(row)] for name, row in scenes.items())
    return paragraph(
        "RMS error of 1 km mean temperature from the surface to 100 hPa, and of 2 km mean humidity to 300 "
        "hPa. The best estimate is the 1DVar where it was accepted, and the first guess elsewhere. Clear "
        "and cloudy are the processor's own verdict. The states' errors are part of every figure."
    ) + table(["scenes", "footprints", *METHODS.values()], rows)


def _measures(row: Figures) -> list[str]:
    return [measure_text(row[method]) for method in METHODS]


def _levels(figures: Figures) -> str:
    skin, accepted = figures["skin_temperature"], any(figures["temperature"]["1DVar"]["count"])
    rows = ([name, row["count"], number(row["bias"]), number(row["deviation"])] for name, row in skin.items())
    return (
        paragraph(
            "Retrieved minus collocated: bias dashed, standard deviation solid. "
            "Humidity and ozone are 100 ln(retrieved / collocated)."
        )
        + ("" if accepted else notice("the 1DVar was accepted for no footprint"))
        + image(charts.level_chart(figures), "Bias and deviation of temperature, humidity and ozone by level")
        + table(["skin temperature", "footprints", "bias (K)", "deviation (K)"], rows)
    )


def _classes(classes: Figures) -> str:
    return paragraph("Classes follow the predicted error of the temperature at 2 m; 1 is the best.") + table(
        ["class", "footprints", "share (%)", "clear (%)", "1DVar accepted (%)", *METHODS.values()],
        (
            [name, row["count"]]
            + [number(row[share], 1) for share in ("percent", "clear_percent", "accepted_percent")]
            + _measures(row)
            for name, row in classes.items()
        ),
    )


def _calibration(indicators: Figures) -> str:
    def fifths(figures: Figures) -> str:
        predicted, actual = figures["predicted_k"], figures["actual_k"]
        return table(
            ["fifth", "lowest", "2nd", "3rd", "4th", "highest"],
            [
                ["predicted (K)", *map(number, predicted)],
                ["actual (K)", *map(number, actual)],
                ["actual / predicted", *(number(a / p) for a, p in zip(actual, predicted, strict=True))],
            ],
        )

    return paragraph(
        "The footprints in fifths of each quality indicator, with the mean absolute error that it predicts "
        "and that which the best estimate has. A good indicator has ratios near 1."
    ) + "".join(
        subheading(title) + if_any(fifths, indicators[name])
        for name, title in (("temperature", "Temperature"), ("humidity", "Dew point"))
    )


def _departures(figures: Figures) -> str:
    if (flagged := figures["non_gaussian_channels"]) is None:
        verdict = notice(f"the test for non-Gaussian channels needs {FEWEST_CLEAR} clear cases")
    else:
        verdict = paragraph(f"Non-Gaussian channels: {channel_ranges(flagged) or 'none'}.")
    screening = f"Of {figures['passed_cloud_test']:,} that passed the cloud test, " + (
        "these form the clear peak of the window's departures."
        if figures["screened_by_window"]
        else "all count: the window's departures are too few, or have no clear peak, to show missed clouds."
    )
    return (
        paragraph(
            f"{figures['cases']:,} clear spectra over open sea, minus the calculation on their states, "
            "before any bias correction. The last band counts at night only. The black curves are fitted "
            "Gaussians."
        )
        + paragraph(screening)
        + image(charts.departure_chart(figures), "Mean and deviation of OBS-CALC by wavenumber")
        + image(charts.histogram_chart(figures["histograms"]), "Histograms of OBS-CALC in some channels")
        + verdict
    )


def _bands(figures: Figures) -> str:
    rows = zip(count(1), figures["count"], map(number, figures["bias"]), map(number, figures["deviation"]))
    text = paragraph("Each band's mean departure from the calculation on the first guess, over clear sea.")
    return text + table(["band", "footprints", "mean (K)", "deviation (K)"], rows)


def _angles(figures: Figures) -> str:
    limit, bands = figures["shared_below_degrees"], enumerate(figures["bands"], 1)
    rows = ([n, band["signal_directions"], len(band["degrees"]), band["shared"]] for n, band in bands)
    return (
        paragraph(
            "Between the bundle's signal space and the leading directions of clear spectra simulated from "
            f"{figures['cases']:,} states. What lies beyond {limit:g}° is in the measurements but not in "
            "these simulations: instrument artefacts, or clouds, surfaces and gases that the states lack."
        )
        + image(charts.angle_chart(figures), "Canonical angles of each band")
        + table(["band", "signal directions", "simulated directions", f"angles under {limit:g}°"], rows)
    )


def _scores(satellites: Figures) -> str:
    parts = [
        paragraph(
            "PC scores by group: the mean (less that of all groups) and the standard deviation, both in "
            "units of the groups' average deviation, and the correlation with the next view of the same "
            f"detector and group along the scan line. The detector is field_of_view modulo {DETECTORS}. The "
            "cube-corner direction is inferred, not read: it is taken to alternate from one field of regard "
            "to the next. Circles mark what stands out."
        )
    ]
    for satellite, groupings in satellites.items():
        for key, name in _GROUPINGS.items():
            parts.append(subheading(f"{satellite}, by {name}"))
            parts.append(if_any(partial(_groups, name=name), groupings[key]))
    return "".join(parts)


def _groups(figures: Figures, name: str) -> str:
    group_name, findings = name.split()[-1], figures["findings"]
    chart = image(charts.score_chart(figures, group_name), f"PC-score statistics by {name}")
    if not findings:
        return chart + paragraph("No score stands out.")
    rows = (
        [
            row["statistic"].replace("_", " "),
            row["band"],
            row["score"],
            row["group"],
            number(row["value"]),
            number(row["standard_errors"], 0),
        ]
        for row in findings[:_MOST_FINDINGS]
    )
    rest = len(findings) - _MOST_FINDINGS
    return (
        chart
        + table(["stands out in", "band", "score", group_name, "value", "standard errors"], rows)
        + (paragraph(f"The JSON file lists {rest} more.") if rest > 0 else "")
    )


def _sources(figures: Figures) -> str:
    own = [("collocations", ", ".join(figures["files"])), ("processor", f"iasi-l2 {figures['version']}")]
    return table([], own) + subheading("Bundle") + table([], figures["bundle"].items())

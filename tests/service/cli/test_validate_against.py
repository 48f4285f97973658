import doctest
import json
import re
from pathlib import Path

import numpy as np
import pytest

from formats.nwp.builders import era5, saved
from formats.samples import make_soundings
from formats.sondes.builders import igra
from iasi_retrieval import Product, write

MANUAL = Path(__file__).parents[3] / "docs" / "comparing.md"
EARLY = "observations/level2/itwt_233.bufr"


@pytest.mark.slow
def test_the_manuals_page_runs_on_real_spectra_and_eumetsats_real_product(run, data):
    """The ascent and the analysis are made up, for the place and time of those two."""
    for folder in ("level1", "eumetsat", "sondes", "analysis"):
        Path(folder).mkdir()
    Path("level1/iasi").symlink_to(data / "observations/iasi/ias1_240_first30.bufr")
    Path("eumetsat/<b>twt").symlink_to(data / EARLY)
    ascents = (
        igra(release="0000", latitude=north)
        .replace("2020 03 22", "2012 11 02")
        .replace(" -163500", f"{east:8}")
        for north, east in ((-86.0, 410_000), (-85.0, 277_000))
    )
    Path("sondes/igra.txt").write_text("".join(ascents))
    saved(era5().assign_coords(valid_time=[np.datetime64("2012-11-02T00", "s")]), "analysis/era5.nc")

    text = MANUAL.read_text()
    said = [run(*line.split()) for line in re.findall(r"^iasi-l2 (.*)$", text, re.MULTILINE)]
    kinds = {page.stem: json.loads(page.read_text())["reference"]["kind"] for page in Path().glob("*.json")}
    assert kinds == {"sondes": "ascents", "analysis": "fields", "eumetsat": "retrieval", "theirs": "ascents"}
    assert ["no truth" in one for one in said] == [False, False, False, False, True, False]
    page = Path("eumetsat.html").read_text()
    assert "Another retrieval is no truth" in page
    assert "&lt;b&gt;twt" in page
    assert "By the flag of each level" in page
    assert "states no errors by level" in Path("theirs.html").read_text()
    assert "no truth" not in Path("sondes.html").read_text()

    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, MANUAL.name, str(MANUAL), 0)
    assert tuple(doctest.DocTestRunner().run(examples)) == (0, text.count("\n>>> "))


@pytest.mark.parametrize(("command", "kind"), [("extract", "an extract"), ("grid --step 10", "a grid")])
def test_what_was_cut_from_a_product_passes_for_no_measurement(run, data, command, kind):
    run(*command.split(), data / EARLY, "-o", "cut.nc")
    said = run("validate", data / EARLY, "--against", "cut.nc", "-o", "out.html", status=1)
    assert f"cut.nc: is {kind} of products; --against takes" in said
    assert re.search(
        rf"{kind} of products \(netCDF\)\n.*pressure: \d+.*\n +from +2012-11-02", run("inspect", "cut.nc")
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("own.nc", "own.nc: is a Level 2 product, not spectra with states; to score it, name ascents"),
        ("theirs", "`iasi-l2 validate PRODUCT --against PATH`"),
        ("spectra.nc --against theirs", "spectra.nc: is spectra (netCDF); what is compared --against others"),
        ("own.bufr --against theirs", "own.bufr: is a product in BUFR;"),
        ("own.nc --against spectra.nc", "spectra.nc: is spectra (netCDF); --against takes ascents"),
        ("own.nc --against gone", "gone: no such file"),
        (
            "own.nc --against theirs --against igra",
            "theirs holds another retrieval and igra holds radiosonde",
        ),
        ("own.nc --against theirs", "no footprint has a usable profile within 100 km (--max-distance)"),
        ("own.nc --against theirs --co2-ppm 400", "--co2-ppm: of no use with --against"),
        ("own.nc --against theirs --max-gap inf", "must be finite"),
        ("spectra.nc --max-gap 1", "--max-gap: of use only with --against"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(run, data, arguments, cause):
    soundings = make_soundings()
    soundings.inputs_used[:] = 1
    for name in ("own.nc", "own.bufr"):
        write(Product(soundings, "abc"), name)
    Path("theirs").symlink_to(data / EARLY)
    Path("igra").write_text(igra())
    assert cause in run("validate", *arguments.split(), "-o", "out.html", status=1)
    assert not list(Path().glob("out.*"))

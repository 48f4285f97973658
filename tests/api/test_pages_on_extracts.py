"""The commands and the code of the pages on choosing, extracts and maps, run on the sample as printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import iasi_retrieval
from formats.samples import OKHOTSK, microwave_file
from service.conftest import _no_settings_from_outside, run  # noqa: F401

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def sample(data):
    return iasi_retrieval.retrieve([data / OKHOTSK, microwave_file(data, "mhsa_55")])


@pytest.fixture
def follow(run, data, sample):  # noqa: F811
    """Runs a page, and gives the variables of its code."""
    Path("iasi.bufr").symlink_to(data / OKHOTSK)
    Path("mhs.bufr").symlink_to(microwave_file(data, "mhsa_55"))
    iasi_retrieval.write(sample, "soundings.nc")

    def follow_page(name):
        variables = {}
        for language, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / name).read_text("utf-8"), re.DOTALL):
            if language == "python":
                exec(block, variables)
                continue
            for program, *arguments in map(shlex.split, block.splitlines()):
                {"iasi-l2": run, "mkdir": lambda folder: Path(folder).mkdir()}[program](*arguments)
        return variables

    return follow_page


def test_choosing_good_soundings(follow):
    found = follow("choosing.md")
    assert 0 < found["sharp"].count() < found["usable"].count() <= found["soundings"].air_temperature.count()
    assert Path("usable.nc").exists()


def test_a_map_and_a_stations_series(follow):
    found = follow("maps.md")
    assert 250 < found["well_seen"].mean() < 275
    assert found["series"].hour.values.tolist() == [np.datetime64("2012-10-31T00", "ns").item()]
    assert 225 < found["series"].item() < 255
    assert 270 < found["theta_e"].sel(pressure=50000).metpy.dequantify().mean() < 310
    assert [imread(path).std() > 0.05 for path in Path().glob("*.png")] == [True] * 4


def test_extracts_and_grids(follow):
    follow("extracts.md")
    assert Path("ozone.csv").read_text().startswith("file,time,footprint,latitude,longitude,")
    assert Path("okhotsk.nc").exists() and Path("day.nc").exists()

"""netCDF is read and written under any name that the file system allows."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from formats.samples import joined, make_spectra
from iasi_retrieval.formats.level1.kinds import is_unfinished, read_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file

NAMES = [os.fsdecode(b"m\xe9t\xe9o"), "back\\slash", " blank", "a#mode=bytes", "日本"]


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_a_file_is_written_and_read_in_a_folder_of_the_same_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path(name).mkdir()
    with create_spectra_file(path := Path(name, name)) as file:
        file.append(make_spectra())
    assert (list(Path(name).iterdir()), is_unfinished(path)) == ([path], False)
    np.testing.assert_array_equal(joined(read_spectra(path)).radiance, make_spectra().radiance)


def test_the_commands_take_such_names(run, caplog):
    caplog.set_level("ERROR", "iasi_service.cli.terminal")  # xdist cannot pass on a log with such a name
    folder = Path(NAMES[0] + NAMES[1])
    folder.mkdir()
    states = shutil.copy("states.nc", folder / f"{NAMES[0]}.nc")
    run("simulate", states, "-o", spectra := folder / f"{NAMES[1]}.nc")
    assert "3 of 3 footprints" in run("collocate", spectra, "--sondes", states, "-o", folder / "pairs.nc")
    assert "spectra with states" in run("inspect", folder / "pairs.nc")

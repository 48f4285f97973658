"""What `collocate` says of weather fields that it cannot use."""

from pathlib import Path

import numpy as np
import pytest

from formats.nwp import known
from formats.nwp.builders import saved
from formats.nwp.layouts import with_axis
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file


@pytest.fixture
def collocate(run):
    with create_spectra_file(Path("l1.nc")) as file:
        file.append(Spectra(footprints=known.WHERE, channel=[1], radiance=np.ones((2, 1))))

    def with_fields(fields, status=0):
        said = run("collocate", "l1.nc", saved(fields, "fields.nc"), "-o", "out.nc", status=status)
        return " ".join(said.split())

    return with_fields


def test_impossible_states_are_counted_and_unusable_fields_named(collocate, caplog):
    fields = known.fields()
    fields.o3.attrs["units"] = "DU"
    said = collocate(fields.assign(skt=fields.skt.where(fields.lon > -119, 200)))
    assert "1 of 2 footprints" in said
    assert "left out, where the skin temperature is impossible" in said
    assert "passed over: fields.nc: o3 has unknown units 'DU'" in said + caplog.text


def test_fields_that_are_impossible_everywhere_are_refused(collocate):
    said = collocate(with_axis(known.fields(), known.PRESSURES[::-1], units="Pa"), status=1)
    assert "2 left out, where the air's temperature or humidity is impossible for its height" in said
    assert not Path("out.nc").exists()

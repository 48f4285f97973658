"""One known atmosphere, written in many layouts, comes back or is refused with the cause."""

import gzip
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.nwp import known, layouts
from formats.nwp.builders import collocator, saved
from formats.nwp.known import HYBRID, PRESSURES, WHERE, assert_known, assert_state, written
from iasi_retrieval.errors import InputError
from iasi_retrieval.pairing.nwp_collocator import IMPOSSIBLE, Coverage, has_state

SEEDS = st.integers(0, 2**32)


def one_of(random, choices):
    return list(choices)[random.integers(len(choices))]


def in_netcdf(random, levels=None):
    """The dataset and its pressures, with every trait drawn."""
    pressure, with_levels = layouts.LEVELS[levels or one_of(random, layouts.LEVELS)]
    fields = with_levels(known.fields(pressure))
    for dim, size in fields.t.sizes.items():
        fields = fields.isel(
            {dim: one_of(random, [slice(None), slice(None, None, -1), random.permutation(size)])}
        )
    fields = fields.sortby("time")
    fields = layouts.in_other_units(fields) if random.random() < 0.5 else fields
    for trait in (layouts.PLACES, layouts.TIMES, layouts.NAMES):
        fields = trait[one_of(random, trait)](fields)
    fields = fields.transpose(*random.permutation(list(fields.dims)))
    return (layouts.packed(fields) if random.random() < 0.4 else fields), pressure


def delivered(random, path):
    if (way := random.integers(4)) == 0:
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif way == 1:
        with zipfile.ZipFile(zipped := path.with_suffix(".zip"), "w") as archive:
            archive.writestr("licence.txt", "terms")
            archive.write(path, "data/fields")
        return zipped
    return path


@pytest.mark.parametrize("levels", layouts.LEVELS)
@settings(max_examples=4)
@given(SEEDS)
def test_every_legal_netcdf_layout_comes_back(levels, seed):
    random = np.random.default_rng([seed, *levels.encode()])
    fields, pressure = in_netcdf(random, levels)
    with tempfile.TemporaryDirectory() as folder:
        assert_known(delivered(random, saved(fields, Path(folder, "fields"))), pressure=pressure)


@settings(max_examples=10)
@given(SEEDS)
def test_every_legal_grib_layout_comes_back(seed):
    random = np.random.default_rng(seed)
    hybrid, northward, westward, by_column, joined = (random.random(5) < 0.5).tolist()
    edition = one_of(random, [1, 2, 2])
    packings = ["grid_simple", "grid_ccsds", "grid_ieee"] if edition == 2 else ["grid_simple"]
    contents = known.messages(
        hybrid,
        edition=edition,
        grid=known.regular_grid(northward, westward) | {"jPointsAreConsecutive": int(by_column)},
        lead=one_of(random, [0, 6, 48]),
        bitsPerValue=one_of(random, [16, 24]),
        packingType=one_of(random, packings),
    )
    random.shuffle(contents)
    if joined and edition == 2:
        contents = [known.in_one_message(*contents[n : n + 3]) for n in range(0, len(contents), 3)]
    with tempfile.TemporaryDirectory() as folder:
        path = delivered(random, written(contents, Path(folder, "fields")))
        assert_known(path, pressure=HYBRID if hybrid else PRESSURES)


CAUSES = re.compile(
    "units|coefficients|reference pressure|impossible pressure|no latitude|no time|neither GRIB|"
    "not declared as|formula_terms|lack (skin|surface|humidity|temperature)"
)


@settings(max_examples=100)
@given(SEEDS)
def test_a_layout_that_lost_a_declaration_comes_back_or_is_refused_with_the_cause(seed):
    random = np.random.default_rng(seed)
    fields, pressure = in_netcdf(random)
    attributes = [(name, key) for name, variable in fields.variables.items() for key in variable.attrs]
    small = [(name, None) for name, variable in fields.variables.items() if variable.ndim < 2]
    name, key = one_of(random, [one for one in attributes + small if fields[one[0]].dtype.kind != "M"])
    if key:
        del fields.variables[name].attrs[key]
    with tempfile.TemporaryDirectory() as folder:
        path = saved(fields if key else fields.drop_vars(name), Path(folder, "fields"))
        try:
            state, coverage = collocator(path).states(WHERE)
        except InputError as error:
            assert CAUSES.search(str(error)), (name, key)
            return
    if has_state(coverage).any():
        assert_state(state, pressure, ozone=np.isfinite(state.ozone_mass_fraction).any())
    else:
        assert set(coverage) <= {*IMPOSSIBLE, Coverage.VALUES_MISSING}, (name, key)

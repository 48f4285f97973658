"""Each release's bundle, files and messages open whole. Its code is taken from git."""

import subprocess
import sys

import h5py
import msgpack
import numpy as np
import pytest
import xarray as xr
from pybufrkit.decoder import Decoder

import iasi_retrieval as iasi
from iasi_retrieval.jobs.answers import extract, grid, plot
from iasi_retrieval.jobs.validation_in_python import validate
from released.comparison import pinned
from released.internals import internal
from released.outputs import encoded_messages
from released.running import run_in_release
from released.write_samples import sample


@pytest.fixture(scope="module")
def written(each_release, tmp_path_factory):
    """A folder that the released code has filled, and in which it has read today's messages."""
    folder = tmp_path_factory.mktemp("written")
    for kind, value in encoded_messages(*sample()).items():
        (folder / f"newer {kind}.msgpack").write_bytes(value)
    run_in_release(each_release, "write_samples", folder)
    return folder


def sent_arrays(value):
    """Decoded as docs/messages.md says, with none of our code."""
    arrays = {}
    for name, entry in msgpack.unpackb(value)["arrays"].items():
        array = np.frombuffer(entry["data"], entry["dtype"]).reshape(entry["shape"])
        if "decimals" in entry:
            array = (array / 10.0 ** np.frombuffer(entry["decimals"], np.uint8)).astype(np.float32)
        arrays[name] = array
    return arrays


def assert_holds(data, expected):
    dataset = iasi.to_xarray(data)
    assert len(expected) > 10
    for name, array in expected.items():
        np.testing.assert_array_equal(dataset[name].values, array, err_msg=name)


def test_its_bundle_keeps_its_identity_and_retrieves(each_release):
    offered = pinned(each_release.name)
    path = each_release / "retrieval" / "iasi_retrieval" / "bundle" / "default.bundle"
    bundle = internal("iasi_retrieval", "load_bundle")(path)
    spectra, truth = next(internal("iasi_retrieval", "simulated_pass")(bundle, 1, seed=3))

    soundings, identity = iasi.retrieve(spectra, bundle=path)

    assert identity == offered["bundle"]["identity"]
    assert soundings.inputs_used.all()
    accepted = soundings.convergence == offered["netcdf"]["convergence"]["flag_values"]["converged_accepted"]
    assert accepted.sum() >= 20
    error = (soundings.best.air_temperature - truth.air_temperature)[truth.pressure > 10_000]
    assert np.sqrt(np.mean(error**2)) < 2


def test_its_product_file_opens_whole(written, each_release):
    path = written / "product.nc"
    (soundings,) = internal("iasi_retrieval", "read_product")(path)
    stored = xr.load_dataset(path, decode_timedelta=False)
    assert stored.variables.keys() == pinned(each_release.name)["netcdf"].keys() - {"global attributes"}
    assert_holds(iasi.Product(soundings, stored.bundle_identity), stored.variables)
    inspected = subprocess.check_output([sys.executable, "-m", "iasi_service", "inspect", path], text=True)
    assert stored.bundle_identity in inspected


def values_in(path):
    """By name, or in BUFR by place. Read with none of our code."""
    if path.suffix == ".bufr":
        content = Decoder().process(path.read_bytes()).template_data.value
        return dict(enumerate(np.array(content.decoded_values_all_subsets, float).T))
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def test_its_soundings_give_the_same_values_in_the_other_formats(written, each_release, tmp_path):
    (soundings,) = internal("iasi_retrieval", "read_product")(written / "product.nc")
    formats = {"product.bufr": None, "product.hdf": None}
    if "ioda" in pinned(each_release.name):
        formats["ioda.nc"] = "ioda"
    for name, kind in formats.items():
        before = values_in(written / name)
        now = values_in(iasi.write(iasi.Product(soundings, "abc"), tmp_path / name, format=kind))
        assert len(before) > 20
        if kind == "ioda":  # the release called ozone good that no IASI had seen
            before["PreQC/ozoneProfile"][np.repeat(soundings.inputs_used & 1 == 0, 137)] = 2
        for key, values in before.items():
            np.testing.assert_array_equal(now[key], values, err_msg=f"{name}: {key}")


def test_its_levels_have_the_quality_of_their_sounding_and_are_drawn(written, tmp_path):
    path = written / "product.nc"
    (from_file,) = internal("iasi_retrieval", "read_product")(path)
    sent, _ = internal("iasi_service", "decode_soundings")((written / "soundings.msgpack").read_bytes())
    for soundings in (from_file, sent):
        assert soundings.quality.any()
        for flag in (soundings.air_temperature_flag, soundings.humidity_flag):
            np.testing.assert_array_equal(flag, np.tile(soundings.quality[:, None], 137))
    for kind in ("map", "section", "skew-t"):
        plot(path, tmp_path / f"{kind}.png", kind=kind)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_its_product_is_cut_and_gridded_with_flags_and_indices(written):
    stored = xr.load_dataset(path := written / "product.nc")
    cut = extract(path, levels=[500]).isel(pressure=0)
    profiles = zip(np.log(stored.pressure.values), stored.air_temperature.values, strict=True)
    np.testing.assert_allclose(cut.air_temperature, [np.interp(np.log(5e4), *one) for one in profiles], 1e-6)
    np.testing.assert_array_equal(cut.air_temperature_flag, stored.quality)
    assert cut.k_index.notnull().all()
    assert grid(path, step=90, levels=[500]).air_temperature_count.sum() == (stored.quality > 0).sum()


def test_its_product_can_be_scored(written):
    figures = validate(written / "product.nc", against=written / "product.nc")
    assert figures["footprints"]["compared"] == 3
    assert figures["measure"]["all"]["best"] == {"temperature_k": 0, "humidity_percent": 0}


def test_its_spectra_file_opens_whole(written):
    (spectra,) = iasi.read(written / "spectra.nc")
    assert_holds(spectra, xr.load_dataset(written / "spectra.nc").variables)


@pytest.mark.parametrize("kind", ["spectra", "spectra in counts"])
def test_its_spectra_messages_open_whole(written, kind):
    value = (written / f"{kind}.msgpack").read_bytes()
    assert_holds(internal("iasi_service", "decode_spectra")(value), sent_arrays(value))


def test_its_soundings_messages_open_whole(written):
    value = (written / "soundings.msgpack").read_bytes()
    soundings, identity = internal("iasi_service", "decode_soundings")(value)
    assert identity == msgpack.unpackb(value)["bundle_identity"]
    assert_holds(iasi.Product(soundings, identity), sent_arrays(value))


def test_its_dead_letters_open_whole(written):
    letter = internal("iasi_service", "decode_dead_letter")((written / "dead_letter.msgpack").read_bytes())
    assert (letter.cause, letter.detail, letter.topic) == ("malformed", "not msgpack", "iasi.l1c")
    assert (letter.value, letter.truncated) == (b"refused", False)


@pytest.mark.parametrize("kind", ["spectra", "spectra in counts", "soundings"])
def test_it_reads_all_that_it_knows_of_todays_messages(written, kind):
    sent = sent_arrays((written / f"newer {kind}.msgpack").read_bytes())
    known = sent_arrays((written / f"{kind}.msgpack").read_bytes())
    with np.load(written / f"newer {kind}.npz") as found:
        for name in known:
            np.testing.assert_array_equal(found[name], sent[name], err_msg=name)


def test_it_reads_todays_dead_letters(written):
    assert (written / "newer dead_letter.txt").read_text() == "malformed iasi.l1c b'refused'"

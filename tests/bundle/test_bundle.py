import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.bundle import describe_bundle, is_bundle, load_bundle, save_bundle
from iasi_retrieval.bundle.named_arrays import checksum, flatten
from iasi_retrieval.bundle.storage import DEFAULT_BUNDLE
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import BundleError

MANIFEST, NOISE = "iasi-l2-bundle.json", "instrument.noise.npy"


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_saved_bundle_loads_as_it_was(bundle, tmp_path):
    save_bundle(bundle, tmp_path / "copy")
    copy = load_bundle(tmp_path / "copy")
    assert is_bundle(tmp_path / "copy")
    assert copy.checksum == checksum(flatten(copy)) == checksum(flatten(bundle))
    assert copy.parameters == bundle.parameters
    assert np.array_equal(copy.onedvar.statistics[1].prior, bundle.onedvar.statistics[1].prior)


def test_a_tuned_number_is_part_of_the_identity_and_of_the_file(bundle, scan_line, tmp_path):
    strict = replace(bundle.parameters, quality=replace(bundle.parameters.quality, best=0.01))
    for name, parameters in {"usual": bundle.parameters, "strict": strict}.items():
        save_bundle(replace(bundle, parameters=parameters), tmp_path / name)
    usual, strict = load_bundle(tmp_path / "usual"), load_bundle(tmp_path / "strict")
    assert usual.identity != strict.identity
    assert [Processor(one).retrieve(scan_line[0]).quality.max() for one in (usual, strict)] == [2, 1]


def test_an_old_bundle_keeps_its_identity_and_the_prior_that_it_stored(each_release):
    (path,) = each_release.rglob("default.bundle")
    upgraded = load_bundle(path)
    with zipfile.ZipFile(path) as archive:
        assert upgraded.checksum == json.loads(archive.read(MANIFEST))["sha256"]
        for number, statistics in enumerate(upgraded.onedvar.statistics):
            stored = np.load(archive.open(f"tuning.statistics.{number}.prior.npy"))
            np.testing.assert_allclose(statistics.damped_prior, stored, rtol=1e-14)
            assert (statistics.prior[0, 0] > 1.9 * stored[0, 0]) == bool(upgraded.network)


def test_the_default_bundle_is_small_and_credits_its_sources(bundle):
    facts = describe_bundle(bundle)
    assert DEFAULT_BUNDLE.stat().st_size < 30e6
    assert "HITRAN" in facts["credits"]
    assert "research use only" not in facts["terms"]
    assert "descends in part from MT_CKD" in facts["terms"]
    assert not any(name in facts["credits"] for name in ("AER", "RFMIP", "WOUDC"))
    assert "seed" in facts["settings"]


@pytest.mark.parametrize(
    ("member", "content", "cause"),
    [
        (NOISE, npy(np.ones(8461)), "checksum"),
        (NOISE, None, "checksum"),
        (NOISE, npy(np.array([{}], object)), "allow_pickle"),
        (MANIFEST, json.dumps({"format_version": 99}), "format version is 99"),
        (MANIFEST, None, f"no {MANIFEST}"),
    ],
    ids=["changed", "missing", "pickled", "newer", "no manifest"],
)
def test_an_altered_bundle_is_refused_with_the_cause(tmp_path, member, content, cause):
    with zipfile.ZipFile(DEFAULT_BUNDLE) as source, zipfile.ZipFile(tmp_path / "altered", "w") as altered:
        for name in source.namelist():
            if name != member or content is not None:
                altered.writestr(name, content if name == member else source.read(name))
    with pytest.raises(BundleError, match=cause):
        load_bundle(tmp_path / "altered")


def test_a_truncated_or_absent_bundle_is_refused(tmp_path):
    (tmp_path / "cut").write_bytes(DEFAULT_BUNDLE.read_bytes()[:100_000])
    assert not is_bundle(tmp_path / "cut")
    with pytest.raises(BundleError, match="not a usable bundle"):
        load_bundle(tmp_path / "cut")
    with pytest.raises(BundleError, match="No such file"):
        load_bundle(tmp_path / "absent")

import io
import json
import zipfile

import numpy as np
import pytest

from iasi_retrieval.bundle import describe_bundle, is_bundle, load_bundle, save_bundle
from iasi_retrieval.bundle.storage import DEFAULT_BUNDLE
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
    assert copy.checksum == bundle.checksum
    assert np.array_equal(copy.onedvar.statistics[1].prior, bundle.onedvar.statistics[1].prior)


def test_the_default_bundle_is_small_and_credits_its_sources(bundle):
    facts = describe_bundle(bundle)
    assert DEFAULT_BUNDLE.stat().st_size < 30e6
    assert "HITRAN" in facts["credits"]
    assert "research use only" in facts["terms"]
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

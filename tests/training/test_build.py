import hashlib
from dataclasses import replace

import numpy as np
import pytest

from iasi_retrieval.bundle.named_arrays import checksum, flatten
from iasi_retrieval.training.checkpoints import Checkpoints
from iasi_retrieval.training.early_stages import EarlyStages
from iasi_retrieval.training.inputs import checksum_inputs
from iasi_retrieval.training.network.fitting import NetworkRecipe
from iasi_retrieval.training.recipe import Recipe
from iasi_retrieval.training.scenes.population import Population

TINY = Recipe(
    subspace_scenes=300,
    bias_cases=600,
    first_guess_cases=2400,
    network=NetworkRecipe(width=16, hidden=16, blocks=4, steps=2, fields=16),
)


def linked(data, folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(data.resolve() / name)
    return folder


def test_the_record_has_each_files_checksum_and_none_with_restricted_terms(data, tmp_path):
    (own := tmp_path / "era5.grib").write_bytes(b"weather")
    record = checksum_inputs(data, [own], with_spectroscopy=True).record()
    levels = "atmospheres/plevs101.txt"
    assert record[f"read {levels}"] == hashlib.sha256((data / levels).read_bytes()).hexdigest()
    assert record["read own weather 1 era5.grib"] == hashlib.sha256(b"weather").hexdigest()
    assert "read spectroscopy/lines/co2.npz" in record
    for word in ("rfmip", "ozonesondes", "mt_ckd", "lblrtm", "cross-sections/", "gfs_2011"):
        assert not [name for name in record if word in name]


@pytest.mark.slow
def test_the_recorded_files_suffice_and_a_change_redoes_only_what_it_bears_on(data, bundle, tmp_path):
    inputs = checksum_inputs(data, [], with_spectroscopy=False)
    folder = linked(data, tmp_path / "data", [name for part in inputs for name in part])
    population = Population(folder, np.random.default_rng(0))

    def run(recipe=TINY, inputs=inputs, part="network"):
        reported = set()
        checkpoints = Checkpoints(tmp_path / "cache", 0, lambda stage, *_: reported.add(stage))
        result = getattr(EarlyStages(folder, inputs, population, recipe, checkpoints, bundle), part)
        return checksum(flatten(result)), {stage for stage in reported if "cache" not in stage}

    first, computed = run()
    assert computed == {"cases for the model error", "cases for the first guess", "network"}
    other_r = replace(TINY, errors=replace(TINY.errors, random_share=0.5), tuning_cases=1)
    assert run(other_r) == (first, {"cases for the model error"})
    changed = inputs._replace(scenes=inputs.scenes | {"atmospheres/soundings/vienna.nc": "0"})
    assert "cases for the first guess" in run(inputs=changed, part="regressions")[1]

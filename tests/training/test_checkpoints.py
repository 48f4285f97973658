import importlib
import sys
from typing import NamedTuple

import numpy as np
import pytest

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.training.checkpoints import Checkpoints
from iasi_retrieval.training.progress import silent
from iasi_retrieval.training.recipe import Recipe


class Numbers(NamedTuple):
    values: Array
    count: int


def chain(folder, runs, size=3, seed=0, failing=False):
    """Two stages, of which the second adds noise to the first. `runs` lists those that are computed."""
    checkpoints = Checkpoints(folder, seed, silent)

    def first(rng):
        runs.append("first")
        return Numbers(rng.random(size), size)

    def second(rng):
        values = early.result().values
        runs.append("second")
        if failing:
            raise KeyboardInterrupt
        return Numbers(values + rng.random(size), size)

    early = checkpoints.stage("first", Numbers, first, size)
    return checkpoints.stage("second", Numbers, second, early).result()


def test_an_interrupted_run_goes_on_to_the_result_of_an_unbroken_one(tmp_path):
    runs = []
    with pytest.raises(KeyboardInterrupt):
        chain(tmp_path / "broken", runs, failing=True)
    resumed = chain(tmp_path / "broken", runs)
    assert runs == ["first", "second", "second"]
    assert resumed.values.tolist() == chain(tmp_path / "whole", []).values.tolist()
    assert resumed.count == 3


@pytest.mark.parametrize(
    ("change", "redone"), [({}, []), ({"size": 4}, ["first", "second"]), ({"seed": 1}, ["first", "second"])]
)
def test_a_change_redoes_its_stage_and_those_after_it(tmp_path, change, redone):
    chain(tmp_path, [])
    chain(tmp_path, runs := [], **change)
    assert runs == redone


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:195] + b"?!" + b[197:]])
def test_a_damaged_stage_is_computed_again(tmp_path, damage):
    expected = chain(tmp_path, [])
    (path,) = tmp_path.glob("stages/second-*")
    path.write_bytes(damage(path.read_bytes()))
    assert chain(tmp_path, runs := []).values.tolist() == expected.values.tolist()
    assert runs == ["second"]


def test_a_key_follows_values_and_statements_but_not_comments(tmp_path, monkeypatch):
    def key(*causes):
        return Checkpoints(tmp_path, 0, silent).stage("stage", Numbers, None, *causes).path

    def module(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        importlib.import_module(name)
        return sys.modules.pop(name)

    monkeypatch.syspath_prepend(tmp_path)
    plain = module("plain", "SIZE = 1\n")
    assert key(plain) == key(module("explained", '"""Why."""\nSIZE = 1  # K\n'))
    causes = [
        *(plain, module("larger", "SIZE = 2\n")),
        *(np.zeros(2), np.ones(2), np.zeros((1, 2)), np.zeros(4, "f4")),
        *(Recipe(), Recipe(tuning_cases=5), {"a": "1"}, {"b": "1"}, ((1, 2), 3), (1, (2, 3))),
    ]
    assert len({key(cause) for cause in causes}) == len(causes)

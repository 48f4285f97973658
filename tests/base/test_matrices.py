import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from iasi_retrieval.base.matrices import add_product, put_product, transpose


@njit
def _products(added, put, left, right):
    add_product(added[1:-1, 16:-16], left[::2, 1:], right[:, 16:])
    put_product(put[1:-1, 16:-16], left[::2, 1:], right[:, 16:])


def check_products(rng, rows, inner, lanes):
    shapes = (rows + 2, 16 * lanes + 32), (2 * rows, inner + 1), (inner, 16 * lanes + 16)
    before, left, right = (rng.standard_normal(shape, np.float32) for shape in shapes)
    added, put, expected = before.copy(), before.copy(), before.copy()
    _products(added, put, left, right)
    expected[1:-1, 16:-16] = product = left[::2, 1:] @ right[:, 16:]
    np.testing.assert_allclose(put, expected, atol=1e-4)
    before[1:-1, 16:-16] += product
    np.testing.assert_allclose(added, before, atol=1e-4)


@given(st.integers(0, 2**16), st.integers(0, 21), st.integers(0, 40), st.integers(0, 5))
def test_products_of_views_are_numpys_and_touch_nothing_around_them(seed, rows, inner, lanes):
    check_products(np.random.default_rng(seed), rows, inner, lanes)


def test_so_they_are_with_narrow_vectors(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    program = (
        f"import numpy, runpy; check = runpy.run_path({__file__!r})['check_products']\n"
        "for rows in range(14): check(numpy.random.default_rng(0), rows, 9, 3)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("shape", [(16, 16), (48, 32), (0, 16)])
def test_a_transpose(shape):
    source, out = np.arange(np.prod(shape), dtype="f4").reshape(shape), np.zeros(shape[::-1], "f4")
    njit(lambda out, source: transpose(out, source))(out, source)
    np.testing.assert_array_equal(out, source.T)

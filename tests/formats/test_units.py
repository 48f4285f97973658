import numpy as np
import pytest

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.units import converted, factor_of


@pytest.mark.parametrize(
    ("found", "wanted", "expected"),
    [
        ("millibars", "Pa", 200),
        ("radians", "degree", 114.591559),
        ("km", "m", 2000),
        ("m**2 s**-2", "gpm", 0.20394324),
        ("m^2/s^2", "gpm", 0.20394324),
        ("kg/kg", "kg kg-1", 2),
        ("g/kg", "kg kg-1", 0.002),
        ("1/m", "cm-1", 0.02),
        ("(0-1)", "1", 2),
        ("degC", "K", 275.15),
        (None, "K", 2),
    ],
)
def test_declared_units_are_converted(found, wanted, expected):
    assert converted(np.array(2.0), "x", found, wanted) == pytest.approx(expected)


@pytest.mark.parametrize(("found", "wanted"), [("m", "Pa"), ("degC", "Pa"), ("ppmv", "kg kg-1"), ("ms", "m")])
def test_the_units_of_another_quantity_are_refused_by_name(found, wanted):
    assert factor_of(found, wanted) is None
    with pytest.raises(InputError, match=f"axis has unknown units '{found}'; use '{wanted}'"):
        converted(np.array(2.0), "axis", found, wanted)


def test_units_that_are_not_stated_identify_no_quantity():
    assert factor_of(None, "Pa") is factor_of("", "1") is None

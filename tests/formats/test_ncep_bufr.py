"""pybufrkit vouches for the files that are built here. Those of the data folder are by NCEP's library."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pybufrkit.decoder import Decoder, generate_bufr_message

from formats.bufr_builder import encode, subset
from formats.ncep_builder import AMSU_A, MHS, data, microwave_report, report, standardised, tables
from formats.samples import joined
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import read_microwave, read_spectra
from iasi_retrieval.pairing.microwave_store import MicrowaveStore

REPORTS = [report(), report(-3.0, view=120, counts=(1, None, 20)), report(7.0, view=2, flag=1)]


@pytest.mark.parametrize("compressed", [False, True])
def test_another_decoder_finds_our_values_in_the_built_file(compressed):
    *_, message = generate_bufr_message(Decoder(), tables() + data(REPORTS, compressed))
    for found, items in zip(message.template_data.value.decoded_values_all_subsets, REPORTS, strict=True):
        numbers = [value for value in found[not compressed :] if not isinstance(value, bytes)]
        assert numbers[: len(items) - 1] == pytest.approx([value for name, value in items if name != "RPID"])


@pytest.mark.parametrize("compressed", [False, True])
def test_spectra_are_read_by_the_tables_in_the_file(salvage, compressed):
    batches, damage = salvage(tables() + data([], compressed) + data(REPORTS, compressed))
    spectra, where = joined(batches), joined(batches).footprints
    assert (spectra.channel.tolist(), damage) == ([16, 3341, 8007], None)
    expected = [[50, -0.003, np.nan], [0.01, np.nan, 0.002], [np.nan] * 3]
    np.testing.assert_allclose(spectra.radiance, expected, rtol=1e-6)
    assert (where.latitude.tolist(), where.field_of_view.tolist()) == ([45.5, -3, 7], [0, 119, 1])
    assert (where.time == np.datetime64("2024-02-29T23:59:58.125")).all()
    assert (where.satellite[0], where.scan_line[0], where.longitude[0]) == (5, 700, -20.25)


def test_subsets_may_differ_in_their_channels(salvage):
    batches, _ = salvage(tables() + data([report(counts=(1,)), report()], compressed=False))
    assert [batch.channel.tolist() for batch in batches] == [[16], [16, 3341, 8007]]


def test_a_file_that_has_lost_its_tables_says_so(salvage):
    assert "needs tables" in salvage(data(REPORTS, compressed=False))[1]


@given(st.booleans(), st.integers(0, 10_000), st.integers(1, 255))
def test_a_changed_byte_never_harms_the_messages_after_fresh_tables(salvage, compressed, place, change):
    spoiled = bytearray(tables() + data(REPORTS, compressed))
    spoiled[place % len(spoiled) if place % 2 else -place % 200 - 200] ^= change
    try:
        batches, _ = salvage(spoiled + tables() + data([report(1.0)], compressed))
    except InputError as error:
        pytest.fail(f"the whole file was refused: {error}")
    assert batches[-1].footprints.latitude.tolist() == [1]


def test_the_file_s_tables_hold_for_a_standardised_message(salvage):
    (spectra,), damage = salvage(tables() + standardised(REPORTS[:2]))
    np.testing.assert_allclose(spectra.radiance, [[50, -0.003, np.nan], [0.01, np.nan, 0.002]], rtol=1e-6)
    assert (spectra.footprints.field_of_view.tolist(), damage) == ([0, 119], None)


def test_another_centre_s_message_after_them_keeps_wmo_s_tables(salvage):
    (alone,), _ = salvage(encode([subset()]))
    (after,), damage = salvage(tables() + encode([subset()]))
    np.testing.assert_array_equal(after.radiance, alone.radiance)
    assert (after.footprints.field_of_view, damage) == (alone.footprints.field_of_view, None)


@pytest.mark.parametrize("compressed", [False, True])
def test_1bamua_and_1bmhs_join_mtiasi_as_antenna_temperatures(tmp_path, compressed):
    kelvin, warnings = [*range(201, 207), None, *range(208, 220), 600], []
    messages = data([microwave_report(570, kelvin[:15])], compressed, AMSU_A)
    messages += data([microwave_report(203, kelvin[15:])], compressed, MHS)
    (path := tmp_path / "gdas").write_bytes(tables() + messages + data([report()], compressed))
    (spectra,) = read_spectra(path, warn=pytest.fail)
    spectra = MicrowaveStore(read_microwave(path, warnings.append)).join(spectra)
    np.testing.assert_allclose(
        spectra.microwave_brightness_temperature[0], np.array([*kelvin[:-1], None], float)
    )
    counts = {text.split(": ")[1].split(",")[0]: text[-1] for text in warnings}
    assert counts == {
        "footprints with antenna temperatures": "2",
        "footprints with an impossible brightness temperature": "1",
    }


def test_amsu_b_is_not_taken_for_mhs(salvage):
    with pytest.raises(InputError, match="NCEP's BUFR of another instrument"):
        salvage(tables() + data([microwave_report(574, [250] * 5)], True, MHS))

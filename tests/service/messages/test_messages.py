import dataclasses
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from formats.samples import ARCTIC, assert_same, joined, make_soundings, make_spectra, with_microwave
from iasi_retrieval.formats.level1.kinds import read_spectra
from iasi_service.ingest.sender import spectra_messages
from iasi_service.messages.packed_arrays import MAX_FOOTPRINTS
from iasi_service.messages.record import Record
from iasi_service.messages.schema import (
    MessageError,
    decode_dead_letter,
    decode_soundings,
    decode_spectra,
    decode_spectra_together,
    encode_dead_letter,
    encode_results,
    encode_soundings,
    encode_soundings_apart,
    encode_spectra,
)

KAFKA_LIMIT = 2**20 - 2048  # less room for the key and Kafka's own framing
VALID = encode_spectra(make_spectra())
COUNTED = encode_spectra(dataclasses.replace(make_spectra(), radiance=[[81.27, np.nan, -0.0012]] * 3))


def edited(edit, value=VALID):
    message = msgpack.unpackb(value)
    edit(message)
    return msgpack.packb(message)


def with_radiance(value=VALID, **changes):
    return edited(lambda message: message["arrays"]["radiance"].update(changes), value)


@given(arrays("float32", st.tuples(st.integers(1, MAX_FOOTPRINTS), st.integers(1, 9))))
def test_any_radiances_travel_bit_for_bit(radiance):
    count, channels = radiance.shape
    spectra = dataclasses.replace(make_spectra(count, range(1, channels + 1)), radiance=radiance)
    decoded = decode_spectra(encode_spectra(spectra))
    assert decoded.radiance.tobytes() == radiance.tobytes()
    assert decoded.radiance.flags.writeable
    assert_same(decoded, spectra)


@given(
    arrays("int16", (3, 4), elements=st.integers(-32767, 32767)),
    arrays("int8", 4, elements=st.integers(5, 15)),
    arrays("bool", (3, 4)),
)
def test_level_1c_counts_travel_as_counts_that_the_documented_formula_reads(counts, exponents, missing):
    radiance = np.where(missing, np.nan, counts * (1e5 * 10.0**-exponents))
    spectra = dataclasses.replace(make_spectra(3, range(1, 5)), radiance=radiance)
    value = encode_spectra(spectra)
    assert decode_spectra(value).radiance.tobytes() == spectra.radiance.tobytes()
    entry = msgpack.unpackb(value)["arrays"]["radiance"]
    assert entry["dtype"] == "<i2"
    sent = np.frombuffer(entry["data"], "<i2").reshape(3, 4)
    found = np.where(sent == -32768, np.nan, sent / 10.0 ** np.frombuffer(entry["decimals"], "u1"))
    np.testing.assert_allclose(found, radiance, rtol=1e-12)


def test_a_real_scan_line_travels_at_half_the_size_and_unchanged(data):
    (line,) = read_spectra(data / ARCTIC)
    values = [value for _, value in spectra_messages(line)]
    assert max(map(len, values)) < 0.6 * line.radiance.nbytes / 5
    assert_same(joined(map(decode_spectra, values)), line)


def test_only_neighbours_with_the_same_channels_are_decoded_into_one_batch():
    others = [make_spectra(2, (1, 6, 8461)), with_microwave(make_spectra(1, (1, 6, 8461)))]
    values = [VALID, COUNTED, *map(encode_spectra, others)]
    batches = decode_spectra_together(values)
    assert [lengths for _, lengths in batches] == [[3, 3], [2], [1]]
    for (found, _), wanted in zip(batches, [joined(map(decode_spectra, values[:2])), *others], strict=True):
        assert_same(found, wanted)


def test_results_that_are_encoded_together_equal_those_encoded_alone():
    soundings = make_soundings(6, covariance=True)
    alone = [encode_soundings(soundings.take(rows), "abc") for rows in (slice(2), slice(2, 3), slice(3, 6))]
    assert encode_soundings_apart(soundings, [2, 1, 3], "abc") == alone


@pytest.mark.parametrize("channels", [0, 8461])
def test_microwave_travels_only_where_there_is_some(channels):
    plain = make_spectra(MAX_FOOTPRINTS, range(1, channels + 1))
    assert "microwave_brightness_temperature" not in msgpack.unpackb(encode_spectra(plain))["arrays"]
    for spectra in (plain, with_microwave(plain)):
        assert_same(decode_spectra(encode_spectra(spectra)), spectra)


def test_a_full_scan_line_travels_in_parts_that_fit_kafka():
    line = make_spectra(120, range(1, 8462))
    values = [value for _, value in spectra_messages(line)]
    assert max(map(len, values)) < KAFKA_LIMIT
    assert_same(joined(map(decode_spectra, values)), line)


@pytest.mark.parametrize("covariance", [False, True])
def test_the_largest_result_fits_kafka_and_is_lossless(covariance):
    soundings = make_soundings(MAX_FOOTPRINTS, covariance=covariance)
    soundings.total_averaging_kernel[:] = np.nan  # as without assimilation
    value = encode_soundings(soundings, "abc")
    decoded, identity = decode_soundings(value)
    assert len(value) < KAFKA_LIMIT
    assert identity == "abc"
    assert_same(decoded, soundings)


def test_a_result_is_read_by_the_documented_schema_alone():
    soundings = make_soundings()
    message = msgpack.unpackb(encode_soundings(soundings, "abc"))
    found = {
        name: np.frombuffer(entry["data"], entry["dtype"]).reshape(entry["shape"])
        for name, entry in message["arrays"].items()
    }
    assert (message["schema_version"], message["kind"]) == (1, "soundings")
    np.testing.assert_array_equal(found["time"], soundings.footprints.time)
    np.testing.assert_array_equal(found["air_temperature"], soundings.best.air_temperature)
    np.testing.assert_array_equal(found["first_guess_pressure"], soundings.first_guess.pressure)
    assert "error_covariance" not in found


def test_older_and_newer_messages_of_the_same_version_are_read():
    def edit(message):
        message["arrays"]["something_new"] = message["arrays"].pop("land_fraction")
        message["remark"] = "new"

    assert np.isnan(decode_spectra(edited(edit)).footprints.land_fraction).all()


@pytest.mark.parametrize(
    ("value", "cause", "detail"),
    [
        (b"", "malformed", "not msgpack"),
        (VALID[:-5], "malformed", "not msgpack"),
        (b"\x91" * 5000, "malformed", "not msgpack"),
        (msgpack.packb([1]), "malformed", "not a map"),
        (bytes(1_000_001), "oversized", "the limit is 1000000"),
        (edited(lambda message: message.update(schema_version=2)), "unknown_version", "schema_version is 2"),
        (encode_soundings(make_soundings(), "abc"), "malformed", "kind is not 'spectra'"),
        (edited(lambda message: message["arrays"].pop("latitude")), "malformed", "lacks latitude"),
        (with_radiance(dtype="|O"), "malformed", "must have dtype <f4"),
        (with_radiance(shape=[-3, -3]), "malformed", "positive length"),
        (with_radiance(COUNTED, decimals=None), "malformed", "needs decimals"),
        (with_radiance(COUNTED, decimals=b"\x01\x02"), "malformed", "needs decimals"),
        (with_radiance(COUNTED, decimals=b"\x01\x02\x0b"), "malformed", "needs decimals"),
        (with_radiance(shape=[9]), "malformed", "positive length"),
        (with_radiance(shape=[3, 4]), "malformed", "do not fill"),
        (with_radiance(shape=[1, 9]), "malformed", "along footprint"),
        (with_radiance(shape=[3, 2**40]), "malformed", "the limit is 20000"),
        (with_radiance(shape=[2**40, 3]), "oversized", "the limit is 24"),
    ],
    ids=lambda parameter: parameter if isinstance(parameter, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(value, cause, detail):
    with pytest.raises(MessageError, match=detail) as refusal:
        decode_spectra(value)
    assert refusal.value.cause == cause


def assert_refused_or_consistent(value):
    try:
        spectra = decode_spectra(value)
    except MessageError as error:
        assert error.cause in ("malformed", "oversized", "unknown_version")
    else:
        assert spectra.radiance.shape == (len(spectra.footprints), len(spectra.channel))


@settings(max_examples=300)
@given(
    st.sampled_from([VALID, COUNTED]),
    st.dictionaries(st.integers(0, len(VALID) - 1), st.integers(0, 255), min_size=1, max_size=3),
)
def test_damaged_bytes_raise_no_other_error(value, damage):
    assert_refused_or_consistent(bytes(damage.get(place, byte) for place, byte in enumerate(value)))


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@given(st.sampled_from(["schema_version", "kind", "arrays", "dtype", "shape", "data", "decimals"]), ANYTHING)
def test_a_field_of_the_wrong_type_raises_no_other_error(field, value):
    assert_refused_or_consistent(with_radiance(**{field: value}))
    assert_refused_or_consistent(with_radiance(COUNTED, **{field: value}))
    assert_refused_or_consistent(edited(lambda message: message.update({field: value})))


def test_the_dead_letter_of_an_oversized_message_fits_kafka():
    record = Record("iasi.l1c", 2, 17, b"key", bytes(3_000_000), 0.0)
    value = encode_dead_letter(record, MessageError("oversized", "long " * 100_000))
    assert len(value) < KAFKA_LIMIT
    assert decode_dead_letter(value).truncated


RESULT = encode_soundings(make_soundings(2, levels=2), "abc")
LETTER = encode_dead_letter(Record("iasi.l1c", 2, 17, b"key", b"junk", 0.0), MessageError("malformed", "why"))


@settings(max_examples=200)
@given(st.sampled_from([(decode_soundings, RESULT), (decode_dead_letter, LETTER)]), st.data())
def test_spliced_results_and_dead_letters_raise_no_other_error(case, data):
    decode, value = case
    place, cut = data.draw(st.integers(0, len(value))), data.draw(st.integers(0, 4))
    try:
        first, *_ = decode(value[:place] + data.draw(st.binary(max_size=4)) + value[place + cut :])
    except MessageError as error:
        assert error.cause in ("malformed", "oversized", "unknown_version")
    else:
        assert isinstance(first, str) or len(first) == 2


@given(st.lists(st.sampled_from([0, 1, 3, 24, 1000, 20_000, 2**31, 2**64 - 1]), max_size=3), st.data())
def test_no_claimed_shape_causes_a_large_allocation(shape, data):
    name = data.draw(st.sampled_from(sorted(msgpack.unpackb(VALID)["arrays"])))
    value = edited(lambda message: message["arrays"][name].update(shape=shape))
    tracemalloc.start()
    try:
        assert_refused_or_consistent(value)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_result_for_assimilation_comes_whole_in_two_messages_with_room_to_spare(bundle):
    from iasi_retrieval.chain.processor import Processor
    from iasi_retrieval.validation.simulated_pass import simulated_pass

    spectra = next(simulated_pass(bundle, 1))[0].take(slice(MAX_FOOTPRINTS))
    soundings = Processor(bundle, assimilation=True, carbon_monoxide=True).retrieve(spectra)
    assert np.isfinite(soundings.total_averaging_kernel).any()
    (values,) = encode_results(soundings, [MAX_FOOTPRINTS], bundle.identity)
    assert len(values) == 2 and max(map(len, values)) < 0.7 * KAFKA_LIMIT
    assert_same(joined(decode_soundings(value)[0] for value in values), soundings)


def test_a_result_with_the_covariance_alone_stays_one_message(bundle):
    from iasi_retrieval.chain.processor import Processor
    from iasi_retrieval.validation.simulated_pass import simulated_pass

    spectra = next(simulated_pass(bundle, 1))[0].take(slice(MAX_FOOTPRINTS))
    soundings = Processor(bundle, error_covariance=True).retrieve(spectra)
    assert_same(decode_soundings(encode_soundings(soundings, bundle.identity))[0], soundings)

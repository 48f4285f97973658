import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.errors import InputError
from iasi_retrieval.stages.first_guess.blending import blended
from iasi_retrieval.stages.first_guess.fields_of_regard import fields_of_regard
from iasi_retrieval.stages.first_guess.network import Estimate
from iasi_retrieval.stages.first_guess.network_kernels import CompiledNetwork, NetworkShape, Weights
from iasi_retrieval.training.network.evaluation import evaluate
from iasi_retrieval.validation.held_out import CLOUDLESS, only, simulated_cases
from iasi_retrieval.validation.measure import profile_errors
from iasi_retrieval.validation.measured_scenes import measured_scenes, steadiness, temperature_at
from iasi_retrieval.validation.special_cases import front_cases, with_artefact


@pytest.fixture(scope="module")
def scenes(data):
    return measured_scenes(data)


def walk(spectra, start, end, steps):
    """From one footprint's measurements, angle and ground to another's."""
    share, path = np.linspace(0, 1, steps)[:, None], spectra.take(np.full(steps, start))
    where = spectra.footprints
    pairs = [
        (path.radiance, spectra.radiance),
        (path.microwave_brightness_temperature, spectra.microwave_brightness_temperature),
    ]
    pairs += [
        (getattr(path.footprints, name)[:, None], getattr(where, name)[:, None])
        for name in ("satellite_zenith_angle", "surface_altitude", "land_fraction")
    ]
    for along, values in pairs:
        along[:] = (1 - share) * values[start] + share * values[end]
    path.footprints.field_of_view[:] = -1
    return path


@pytest.mark.parametrize("method", ["pwlr", "blend"])
@pytest.mark.parametrize(("scene", "start", "end"), [("Arctic", 3, 117), ("Iceland with microwave", 5, 26)])
def test_a_walk_between_measured_footprints_has_no_jump(bundle, scenes, method, scene, start, end):
    """A jump keeps its size when the steps shrink; a slope does not."""
    processor = Processor(bundle, first_guess=method)
    coarse, fine = (
        np.abs(
            np.diff(
                processor.retrieve(walk(scenes[scene], start, end, steps), 0).first_guess.air_temperature[
                    :, 60:
                ],
                axis=0,
            )
        ).max()
        for steps in (500, 2000)
    )
    assert fine < 0.4 * coarse
    assert fine < 0.1


@pytest.mark.parametrize("stage", ["first_guess", "best"])
def test_measured_neighbours_agree(processor, scenes, stage):
    """Off Iceland the air itself differs most, and IASI alone sees least: a guard there, not the aim."""
    for name, spectra in scenes.items():
        soundings = processor.retrieve(spectra)
        limits = [0.5, 0.5, 0.7] if "with" in name else [0.55, 0.8, 1.3]
        found = steadiness(soundings.footprints, getattr(soundings, stage))
        assert not (found.rms > limits).any(), name
        assert found.largest < 5


def test_neighbours_steady_the_measured_line_and_can_be_turned_off(bundle, processor, scenes):
    spectra = scenes["Arctic"]
    together, apart = processor.retrieve(spectra, 0), Processor(bundle, neighbours=False).retrieve(spectra, 0)
    alone = processor.retrieve(spectra.take(slice(0, None, 4)), 0)
    assert (
        steadiness(spectra.footprints, together.first_guess).rms
        < steadiness(spectra.footprints, apart.first_guess).rms
    ).all()
    np.testing.assert_allclose(
        alone.first_guess.air_temperature, apart.first_guess.air_temperature[::4], atol=0.01
    )


def test_a_front_within_a_field_of_regard_survives(bundle, processor, held_out_day):
    spectra = only(front_cases(held_out_day, bundle, 80, step=3.0), Inputs.IASI)
    together, apart = (each.retrieve(spectra, 0) for each in (processor, Processor(bundle, neighbours=False)))
    found, alone = (
        np.diff(temperature_at(s.first_guess)[:, 1].reshape(-1, 2, 2).mean(axis=2)) for s in (together, apart)
    )
    assert np.nanmean(found[apart.cloudiness[::4] <= 1]) > 0.9 * 3
    assert np.nanmean(found) > 0.85 * np.nanmean(alone)


def test_a_spoilt_spectrum_is_kept_from_its_neighbours(processor, scan_line):
    spectra = scan_line[0].take(np.arange(4))
    expected = processor.retrieve(spectra.take(np.arange(3)), 0)
    spectra.radiance[3, 1997:5116] *= 2
    np.testing.assert_allclose(
        processor.retrieve(spectra, 0).best.air_temperature[:3], expected.best.air_temperature, atol=0.01
    )


@given(st.permutations(range(16)))
def test_fields_of_regard_are_found_in_any_order_and_only_where_place_and_time_agree(scan_line, order):
    footprints = scan_line[0].footprints.take(np.arange(16))
    footprints.time[6] += np.timedelta64(100, "m")  # the same numbers, an orbit later
    footprints.latitude[11] += 5
    footprints.field_of_view[12] = -1
    pairs = np.array(order)[fields_of_regard(footprints.take(np.array(order)), np.array(order) != 15)]
    fields = (0, 1, 2, 3), (4, 5, 7), (8, 9, 10), (13, 14)
    assert sorted(zip(*pairs, strict=True)) == sorted(
        pair for field in fields for pair in itertools.permutations(field, 2)
    )


def test_the_papers_artefact_changes_the_product_by_under_a_tenth_of_a_kelvin(
    data, bundle, processor, held_out_day
):
    spectra = only(simulated_cases(held_out_day, bundle, 100, 3, CLOUDLESS).spectra, Inputs.IASI)
    assert (
        profile_errors(
            processor.retrieve(with_artefact(data, bundle, spectra)).best, processor.retrieve(spectra).best
        ).temperature_k
        < 0.1
    )


def test_the_weaker_member_counts_less_and_disagreement_widens_the_errors(bundle):
    def member(value, error):
        return Estimate(np.full((1, 481), value), np.full((1, 481), error), None, None)

    temperature, humidity, _ = (profile.start for profile in bundle.layout.profiles)
    outputs = np.vstack(
        [
            blended(
                member(1.0, error), member(0.0, 1.0), bundle.layout, bundle.parameters.first_guess
            ).outputs
            for error in (0.3, 1.0, 3.0, 1.4)
        ]
    )
    shares = outputs[:, humidity]
    assert outputs[0, temperature] > 0.9 > 0.5 > outputs[3, temperature] > 0.03 > outputs[2, temperature]
    agreeing, differing = (
        blended(member(value, 1.5), member(0.0, 1.0), bundle.layout, bundle.parameters.first_guess).errors
        for value in (1.0, 6.0)
    )
    assert shares[0] > 0.9 > 0.5 > shares[1] > 0.01 > shares[2]
    assert (agreeing == 1).all()
    assert (differing > 2).all()


def test_the_sea_climatology_knows_seasons_ice_and_lakes(bundle):
    places = {
        "warm pool": (0, 160, 1),
        "March": (40, -40, 3),
        "August": (40, -40, 8),
        "pole": (88, 0, 3),
        "Lake Victoria": (-1, 33, 1),
        "Sahara": (25, 10, 1),
    }
    latitude, longitude, month = np.array(list(places.values())).T
    zero = np.zeros(len(places))
    footprints = Footprints(
        time=np.datetime64("2019-12") + month,
        latitude=latitude,
        longitude=longitude,
        satellite_zenith_angle=zero,
        solar_zenith_angle=zero,
        land_fraction=zero,
    )
    surroundings = bundle.surface_climate.at(footprints, bundle.surface_map)
    pool, march, august, *none = surroundings.open_ocean()
    assert 301.5 < pool < 304
    assert 5 < august - march < 10
    assert np.isnan(none).all()
    assert surroundings.bare_share[-1] > 0.9


def test_an_el_nino_does_not_pull_a_clear_sea_towards_the_climatology(processor, clear_cases):
    spectra, truth = clear_cases
    elsewhere = replace(
        spectra, footprints=replace(spectra.footprints, latitude=spectra.footprints.latitude + 11)
    )  # 5 K colder
    assert (
        abs(np.mean(processor.retrieve(elsewhere).best.surface_temperature - truth.surface_temperature)) < 0.5
    )


def test_only_the_listed_satellite_has_its_microwave_corrected(bundle, scenes):
    footprints = scenes["Iceland"].footprints
    bias = bundle.microwave_bias.at(footprints, 120)
    edge, nadir = footprints.satellite_zenith_angle > 50, footprints.satellite_zenith_angle < 10
    assert -1 < bias[edge, 8:14].mean() - bias[nadir, 8:14].mean() < -0.3
    assert not bundle.microwave_bias.at(replace(footprints, satellite=np.full(len(bias), 5)), 120).any()


@pytest.mark.parametrize("option", ["first_guess", "onedvar", "prior"])
def test_an_unknown_choice_is_refused(bundle, option):
    with pytest.raises(InputError, match=r"must be .* or .*, not 'other'"):
        Processor(bundle, **{option: "other"})


@pytest.mark.parametrize(("width", "inner", "blocks"), [(32, 16, 4), (24, 21, 5), (40, 7, 2)])
def test_the_compiled_network_is_the_one_that_is_trained(width, inner, blocks):
    rng, opening = np.random.default_rng(width), (blocks, width, inner)
    shapes = (9, width), (width,), opening, (blocks, inner), opening, (blocks, inner, width), (2, width, 8)
    shapes += (2, width, width), (2, width), (9, 5), (width, 5), (width, 3)
    weights = Weights(*(0.2 * rng.standard_normal(shape) for shape in shapes))
    shape = NetworkShape((1, 3), 3, 4, 12, 5)
    inputs, rows = rng.standard_normal((130, 9)), np.arange(130)
    neighbour_weights = ((rows[:, None] // 4 == rows // 4) & (rows[:, None] != rows)) * rng.random((130, 130))
    values, log_errors = evaluate(np, weights, shape, inputs, lambda each: each + neighbour_weights @ each)

    network, pairs = CompiledNetwork(weights, shape), np.array(neighbour_weights.nonzero())
    hidden = network.finish(network.begin(inputs), pairs, neighbour_weights[tuple(pairs)].astype("f4"))
    np.testing.assert_allclose(network.values(inputs, hidden), values, atol=1e-4)
    np.testing.assert_allclose(network.log_errors(hidden), log_errors, atol=1e-4)

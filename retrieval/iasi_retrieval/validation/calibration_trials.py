"""Calibration on trial: against no correction, against taking off the mean, and against tuning on a truth."""

from dataclasses import replace

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.atmosphere import Atmosphere
from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration
from iasi_retrieval.chain.channel_sets import ChannelSets
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.training.calibrating.from_files import Gathering
from iasi_retrieval.training.measured import collocations
from iasi_retrieval.training.measured.retuning import tune
from iasi_retrieval.training.progress import silent
from iasi_retrieval.validation.held_out import KnownCases
from iasi_retrieval.validation.simulated_forecast import with_forecast


def calibrated_on(bundle: Bundle, feed: Spectra) -> Calibration:
    """As `calibrate` makes it from spectra that carry their forecast."""
    gathering = Gathering(bundle)
    gathering.offer(feed)
    return gathering.calibration(lambda _: None, silent)


def cloudy_feed(bundle: Bundle, cases: KnownCases, rng: np.random.Generator) -> KnownCases:
    """With a forecast, and with so few of the clear ones that nine in ten are cloudy."""
    kept = ~cases.clear | (rng.random(len(cases)) < (~cases.clear).sum() / 9 / cases.clear.sum())
    cases = cases.take(kept)
    return replace(cases, spectra=with_forecast(bundle, cases.spectra, cases.truth, rng))


def four_ways(
    bundle: Bundle, feed: Spectra, truth: Atmosphere, clear: Array, test: Spectra
) -> dict[str, Soundings]:
    """Retrievals of `test`, which get no forecast. Only the mean is told the feed's `clear` sea."""
    test, some = _without_forecast(test), feed.take(clear)
    pairs = collocations.usable(ChannelSets(bundle), bundle, [(some, some.background)])
    cases = collocations.Collocations.concatenate([cases for cases, _ in pairs])
    calculated = bundle.fast_model.channels(collocations.calculated(bundle, cases))[:, feed.channel - 1]
    mean = np.mean(cases.spectra.radiance - calculated, axis=0)
    plain, tuned = Processor(bundle), tune(bundle, [(_without_forecast(feed), truth)]).bundle
    return {
        "no correction": plain.retrieve(test),
        "the mean taken off": plain.retrieve(replace(test, radiance=test.radiance - mean)),
        "calibrate": Processor(bundle, calibration=calibrated_on(bundle, feed)).retrieve(test),
        "tune, on the truth": Processor(tuned).retrieve(test),
    }


def _without_forecast(spectra: Spectra) -> Spectra:
    kept = ("footprints", "channel", "radiance", "microwave_brightness_temperature")
    return Spectra(**{name: getattr(spectra, name) for name in kept})

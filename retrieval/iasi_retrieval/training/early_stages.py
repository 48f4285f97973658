"""The costly stages of a build, from the spectroscopy to the network.

Each names what it depends on, which is nothing that comes after the first guess. Most name the values of an
earlier stage, not the stage itself, and so are kept if that is redone with the same result.
"""

from functools import cached_property
from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.forward.infrared import absorbers, all_sky, monochromatic
from iasi_retrieval.forward.infrared.all_sky import radiances
from iasi_retrieval.forward.infrared.fast_model import FastModel
from iasi_retrieval.stages.first_guess.network import Network, describe_sensor, network_inputs
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.regressions import Regressions
from iasi_retrieval.stages.onedvar.statistics import ModelError
from iasi_retrieval.stages.subspace import intersection
from iasi_retrieval.training import assumed_errors, line_by_line, network, nodes, subspaces
from iasi_retrieval.training.cases import CaseMaker
from iasi_retrieval.training.checkpoints import Checkpoints, Stage
from iasi_retrieval.training.climatology import hybrid_coefficients
from iasi_retrieval.training.eumetsat_statistics import MEASURED_YEARS, fit_instrument, read_measured_bands
from iasi_retrieval.training.first_guess import class_regressions, classes, simulated_members
from iasi_retrieval.training.first_guess.channel_lists import channel_sets_in_use
from iasi_retrieval.training.first_guess.regression_fit import fit_regressions
from iasi_retrieval.training.inputs import Inputs
from iasi_retrieval.training.line_by_line.convolved_spectra import cached_spectra
from iasi_retrieval.training.line_by_line.table import AbsorptionTable, fine_grid
from iasi_retrieval.training.network.minibatches import Examples
from iasi_retrieval.training.progress import Progress, silent
from iasi_retrieval.training.recipe import Recipe
from iasi_retrieval.training.scenes.population import TRAINING, Population, Sample, Sampling
from iasi_retrieval.training.true_auxiliary import fit_cloud_shapes

_LIKE_MEASURED = Sampling(
    years=MEASURED_YEARS, area_power=0, cloudless=0, spectroscopy_error=False, depletion=(0.75, 1.25)
)


class EarlyStages:
    """Each property is computed, or read from the cache, when it is first asked for.

    With a `base`, its instrument, fast model and subspaces are kept.
    """

    def __init__(
        self,
        data: Path,
        inputs: Inputs,
        population: Population,
        recipe: Recipe,
        checkpoints: Checkpoints,
        base: Bundle | None,
    ) -> None:
        self._data, self._inputs, self._population, self._recipe = data, inputs, population, recipe
        self._checkpoints, self._progress, self._base = checkpoints, checkpoints.progress, base
        self.measured = read_measured_bands(data / "eigenvectors")
        self.instrument: Instrument = base.instrument if base else fit_instrument(self.measured)
        self.layout = OutputLayout(*hybrid_coefficients(data))
        self.channel_sets = list(channel_sets_in_use(data, self.instrument).values())

    @cached_property
    def model(self) -> FastModel:
        if self._base:
            return self._base.fast_model
        recipe, wavenumber, progress = self._recipe, self.instrument.wavenumber, self._progress
        sampling, rng = Sampling(cloudless=0.35, everywhere=True), self._checkpoints.rng("line by line")
        scenes = self._population.draw(rng, recipe.line_by_line_scenes, sampling).scenes

        def compute(_: np.random.Generator) -> FastModel:
            grid = fine_grid(*wavenumber[[0, -1]])
            table = AbsorptionTable(self._data, self._checkpoints.folder, grid, progress)
            spectra = cached_spectra(table, scenes, wavenumber, recipe.candidate_spacing, progress)
            progress("nodes", 0, 1)
            model = nodes.fit_fast_model(table, spectra, self.instrument, self._population, recipe.nodes)
            progress("nodes", 1, 1)
            return model

        given = self._inputs.spectroscopy, self._inputs.scenes, self.instrument, scenes
        code = line_by_line, nodes, absorbers, all_sky, monochromatic
        sizes = recipe.candidate_spacing, recipe.nodes
        return self._checkpoints.stage("fast model", FastModel, compute, given, code, sizes).result()

    @cached_property
    def subspaces(self) -> subspaces.Subspaces:
        if base := self._base:
            return subspaces.Subspaces(base.signal, base.onedvar.channels, base.onedvar.reconstruction)
        rng, model = self._checkpoints.rng("scenes for the subspaces"), self.model
        scenes = self._population.draw(rng, self._recipe.subspace_scenes, Sampling(everywhere=True)).scenes

        def compute(_: np.random.Generator) -> subspaces.Subspaces:
            spectra = model.channels(radiances(model.nodes, scenes))
            return subspaces.fit_subspaces(self.measured, self.instrument, spectra)

        causes = self.measured, self.instrument, model, scenes, subspaces, intersection, all_sky
        return self._checkpoints.stage("subspaces", subspaces.Subspaces, compute, *causes).result()

    @cached_property
    def _sample(self) -> Sample:
        rng = self._checkpoints.rng("scenes for clouds and artefacts")
        return self._population.draw(rng, self._recipe.subspace_scenes, TRAINING)

    @cached_property
    def cloud_shapes(self) -> Array:
        return fit_cloud_shapes(self.model.levels, self._sample)

    @cached_property
    def maker(self) -> CaseMaker:
        return CaseMaker(
            self._population, self.instrument, self.model, self.subspaces.signal, self.cloud_shapes
        )

    @cached_property
    def error(self) -> ModelError:
        name, recipe, model, signal = "model error", self._recipe, self.model, self.subspaces.signal

        def scores(rng: np.random.Generator, count: int, progress: Progress) -> Array:
            return self.maker.draw("cases for the model error", rng, count, _LIKE_MEASURED, progress).scores

        def compute(rng: np.random.Generator) -> ModelError:
            spectra = model.channels(radiances(model.nodes, self._sample.scenes))
            artefacts = assumed_errors.artefact_covariance(
                self.measured, self.instrument, signal, spectra, recipe.errors.artefact_scale
            )
            simulated = scores(rng, recipe.bias_cases, self._progress)
            return assumed_errors.assumed_error(self.instrument, signal, simulated, artefacts, recipe.errors)

        given = self._inputs.scenes, self.measured, self.instrument, model, signal, self._sample.scenes
        first = scores(self._checkpoints.rng(name), 1, silent)
        causes = given, first, recipe.bias_cases, recipe.errors, assumed_errors
        return self._checkpoints.stage(name, ModelError, compute, *causes).result()

    @cached_property
    def _examples(self) -> Stage[Examples]:
        """The first batch stands for all the code that makes cases: a change that matters shows in it."""
        name, count, signal = (
            "cases for the first guess",
            self._recipe.first_guess_cases,
            self.subspaces.signal,
        )

        def drawn(
            rng: np.random.Generator, count: int = count, progress: Progress = self._progress
        ) -> Examples:
            return simulated_members.examples_from(
                self.maker.draw(name, rng, count, TRAINING, progress), signal
            )

        first = drawn(self._checkpoints.rng(name), 1, silent)
        return self._checkpoints.stage(name, Examples, drawn, self._inputs.scenes, first, count)

    @cached_property
    def regressions(self) -> Regressions:
        errors = assumed_errors.calibration(self.error, self.subspaces.signal)
        fit = simulated_members.simulated_regressions

        def compute(rng: np.random.Generator) -> Regressions:
            return fit(rng, self._examples.result(), self.layout, errors, self._progress)

        causes = self._examples, errors, fit, fit_regressions, classes, class_regressions
        return self._checkpoints.stage("regressions", Regressions, compute, *causes).result()

    @cached_property
    def network(self) -> Network:
        signal, fit = self.subspaces.signal, simulated_members.simulated_network
        errors = assumed_errors.calibration(self.error, signal), self.error.artefacts
        given = self.layout, self.instrument, signal, self.channel_sets, *errors, self._recipe.network

        def compute(rng: np.random.Generator) -> Network:
            return fit(rng, self._examples.result(), *given, self._progress)

        code = fit, network, network_inputs, describe_sensor
        return self._checkpoints.stage("network", Network, compute, self._examples, given, code).result()

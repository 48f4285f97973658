"""What a bundle holds."""

from dataclasses import dataclass
from functools import cached_property

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.bundle.named_arrays import checksum, flatten
from iasi_retrieval.forward.infrared.fast_model import FastModel, Thinning
from iasi_retrieval.forward.surface import Emissivities
from iasi_retrieval.pairing.surface_map import SurfaceMap
from iasi_retrieval.stages.clouds.detection import CloudClassifier
from iasi_retrieval.stages.composition.gas_windows import Composition
from iasi_retrieval.stages.errors.error_model import ErrorModel
from iasi_retrieval.stages.first_guess.guesser import FirstGuessModel
from iasi_retrieval.stages.first_guess.microwave_bias import MicrowaveBias
from iasi_retrieval.stages.first_guess.network import Network
from iasi_retrieval.stages.first_guess.outputs import OutputLayout
from iasi_retrieval.stages.first_guess.regressions import Regressions
from iasi_retrieval.stages.first_guess.surroundings import SurfaceClimate
from iasi_retrieval.stages.onedvar.statistics import OneDVarModel, OneDVarSetup
from iasi_retrieval.stages.parameters import Parameters
from iasi_retrieval.stages.subspace.signal import ModelProjection, SignalSpace


@dataclass(frozen=True)
class Climate:
    """A Gaussian fit to the regression's outputs over subtropical seas, to draw test atmospheres from."""

    mean: Array  # (output,)
    modes: Array  # scaled by their standard deviation, (mode, output)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Everything that is trained or tuned. Its parts are internal; `provenance` says how it was made."""

    instrument: Instrument
    banned_channels: Array  # numbers of those that are never used
    fast_model: FastModel
    thinning: Thinning
    emissivities: Emissivities
    surface_map: SurfaceMap
    signal: SignalSpace
    layout: OutputLayout
    regressions: Regressions
    quality_class_limits: Array  # K, of the predicted error of the temperature at 2 m
    cloud_classifier: CloudClassifier
    onedvar: OneDVarSetup
    climate: Climate
    provenance: dict[str, str]
    error_model: ErrorModel
    parameters: Parameters
    surface_climate: SurfaceClimate
    microwave_bias: MicrowaveBias
    composition: Composition
    network: Network | None  # training leaves it out without JAX; the 1DVar is then that for clear sky

    @property
    def first_guess_model(self) -> FirstGuessModel:
        return FirstGuessModel(
            self.regressions, self.layout, self.emissivities, self.signal, self.parameters, self.network
        )

    @cached_property
    def retrieval_model(self) -> FastModel:
        """The fast model as the cloud test and the 1DVar run it."""
        return self.fast_model.thinned(self.thinning)

    @cached_property
    def onedvar_model(self) -> OneDVarModel:
        projection = ModelProjection(self.instrument, self.retrieval_model, self.signal)
        return OneDVarModel(
            self.onedvar,
            self.layout,
            self.retrieval_model,
            self.emissivities.hinges,
            projection,
            self.parameters.onedvar,
        )

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the contents."""
        return checksum(flatten(self))

    @property
    def identity(self) -> str:
        """The start of the checksum, which products and metrics quote."""
        return self.checksum[:12]


def describe_bundle(bundle: Bundle) -> dict[str, str]:
    """Labelled facts for a person to read."""
    wavenumber, basis = bundle.instrument.wavenumber, bundle.onedvar.basis
    return {
        "identity": bundle.identity,
        "channels": f"{len(wavenumber)}, {wavenumber[0]:g} to {wavenumber[-1]:g} cm-1",
        "banned channels": str(len(bundle.banned_channels)),
        "nodes": " + ".join(str(len(weights)) for weights in bundle.fast_model.weights),
        "nodes in the retrieval": " + ".join(str(len(matrix)) for matrix in bundle.thinning.expansions),
        "scores": " + ".join(str(len(band.basis)) for band in bundle.signal.bands),
        "infrared classes": " and ".join(str(len(pwlr.classes.mean)) for pwlr in bundle.regressions.infrared),
        "microwave classes": str(len(bundle.regressions.microwave.classes.mean)),
        "network": f"{sum(array.size for array in bundle.network.weights):,} weights"
        if bundle.network
        else "none",
        "reconstructed radiances": str(len(bundle.onedvar.channels)),
        "1DVar state": " + ".join(str(len(components)) for components in basis.profiles)
        + f" + 1 + {len(basis.emissivity)}",
        **bundle.provenance,
    }

"""What a bundle holds."""

from dataclasses import dataclass
from functools import cached_property

from iasi_retrieval.bundle.flat import checksum, flatten
from iasi_retrieval.cloud_test import CloudClassifier
from iasi_retrieval.columns import Array
from iasi_retrieval.forward.fast_model import FastModel
from iasi_retrieval.forward.surface import Emissivities, SurfaceMap
from iasi_retrieval.instrument import Instrument
from iasi_retrieval.onedvar.tuning import Tuning
from iasi_retrieval.pwlr.model import Pwlr
from iasi_retrieval.pwlr.variables import OutputLayout
from iasi_retrieval.subspace.signal import SignalSpace


@dataclass(frozen=True)
class Climate:
    """A Gaussian fit to the regression's outputs over subtropical seas, to draw test atmospheres from."""

    mean: Array  # (output,)
    modes: Array  # scaled by their standard deviation, (mode, output)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Everything that training computes. Its parts are internal; `provenance` says how it was made."""

    instrument: Instrument
    fast_model: FastModel
    emissivities: Emissivities
    surface_map: SurfaceMap
    signal: SignalSpace
    layout: OutputLayout
    pwlr: Pwlr
    cloud_classifier: CloudClassifier
    tuning: Tuning
    climate: Climate
    provenance: dict[str, str]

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
    wavenumber, basis = bundle.instrument.wavenumber, bundle.tuning.basis
    return {
        "identity": bundle.identity,
        "channels": f"{len(wavenumber)}, {wavenumber[0]:g} to {wavenumber[-1]:g} cm-1",
        "nodes": " + ".join(str(len(weights)) for weights in bundle.fast_model.weights),
        "scores": " + ".join(str(len(band.basis)) for band in bundle.signal.bands),
        "regression classes": str(len(bundle.pwlr.classes.mean)),
        "reconstructed radiances": str(len(bundle.tuning.channels)),
        "1DVar state": " + ".join(str(len(components)) for components in basis.profiles) + " + 1",
        **bundle.provenance,
    }

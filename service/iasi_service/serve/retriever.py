"""The retrieval as the settings ask for it."""

from dataclasses import dataclass
from typing import Protocol

from threadpoolctl import threadpool_limits

from iasi_retrieval.batches.soundings import Soundings
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import BundleError
from iasi_service.runtime.collector import sparing_the_collector
from iasi_service.settings.loading import Settings


class Retrieve(Protocol):
    """Spectra to soundings. No 1DVar starts after `deadline`, a time.monotonic() value."""

    def __call__(self, spectra: Spectra, deadline: float | None = None) -> Soundings: ...


@dataclass(frozen=True)
class Retriever:
    """A retrieval that is ready to run, and the identity of the bundle behind it."""

    retrieve: Retrieve
    bundle_identity: str


@sparing_the_collector()
def load_retriever(settings: Settings, *, warm: bool = True) -> Retriever:
    """Load the bundle. If it is to be `warm`, the first spectra do not wait for the kernels either."""
    # Imported here, since numba takes a second or more to load and a bad setting should not wait for it.
    from iasi_retrieval.bundle import load_bundle
    from iasi_retrieval.chain.processor import Processor

    bundle = load_bundle(settings.bundle)
    source = f"the bundle {settings.bundle}" if settings.bundle else "the built-in bundle"
    if settings.bundle_identity not in (None, bundle.identity):
        wanted = settings.bundle_identity
        raise BundleError(f"{source} has identity {bundle.identity}, but bundle_identity asks for {wanted}")
    try:
        processor = Processor(
            bundle,
            co2_ppm=settings.co2_ppm,
            error_covariance=settings.error_covariance,
            assimilation=settings.assimilation,
            first_guess=settings.first_guess,
            neighbours=settings.neighbours,
            onedvar=settings.onedvar,
            prior=settings.prior,
            composition=settings.composition,
            carbon_monoxide=settings.carbon_monoxide,
        )
        if warm:
            processor.warm_up()
    except (ValueError, IndexError) as error:
        raise BundleError(f"the parts of {source} do not fit together: {error}") from error
    # The matrices are too small to gain from threads. This comes last to reach every BLAS that got loaded.
    threadpool_limits(1, user_api="blas")
    return Retriever(processor.retrieve, bundle.identity)

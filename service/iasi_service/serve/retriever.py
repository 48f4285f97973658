"""The retrieval as the settings ask for it, in a process that is ours alone."""

from threadpoolctl import threadpool_limits

from iasi_retrieval.errors import BundleError, CalibrationError
from iasi_retrieval.jobs.model import Retriever, kept_bundle, with_calibration_read, with_provenance
from iasi_service.runtime.collector import sparing_the_collector
from iasi_service.settings.loading import Settings


@sparing_the_collector()
def load_retriever(settings: Settings, *, warm: bool = True) -> Retriever:
    """Load the bundle. If it is to be `warm`, the first spectra do not wait for the kernels either."""
    # Imported here, since numba takes a second or more to load and a bad setting should not wait for it.
    from iasi_retrieval.chain.processor import Processor

    options = with_calibration_read(settings.options())
    bundle = kept_bundle(settings.bundle, settings.bundle_identity)
    try:
        processor = Processor(bundle, **options)
        if warm:
            processor.warm_up()
    except CalibrationError:
        raise
    except (ValueError, IndexError) as error:
        source = f"the bundle {settings.bundle}" if settings.bundle else "the built-in bundle"
        raise BundleError(f"the parts of {source} do not fit together: {error}") from error
    # The matrices are too small to gain from threads. This comes last to reach every BLAS that got loaded.
    threadpool_limits(1, user_api="blas")
    return Retriever(with_provenance(processor.retrieve, options), bundle.identity)

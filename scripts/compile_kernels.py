"""Fills the installed package's kernel cache, for every CPU of this machine's family."""

from iasi_retrieval.base.kernel_cache.cpu import compile_for_portable_cpu, portable_cpu


def main() -> None:
    compile_for_portable_cpu()
    # Numba settles on a CPU when the first kernel is imported.
    from iasi_retrieval.batches.stability import stability_of
    from iasi_retrieval.bundle import load_bundle
    from iasi_retrieval.chain.processor import Processor
    from iasi_retrieval.chain.simulation import ordinary_spectrum

    bundle = load_bundle()
    Processor(bundle).warm_up()
    Processor(bundle, assimilation=True, first_guess="eof").warm_up()
    soundings = Processor(bundle).retrieve(ordinary_spectrum(bundle))
    stability_of(soundings.best, soundings.footprints.surface_altitude)  # for the writers of products
    print(f"kernels compiled for {portable_cpu()}")


if __name__ == "__main__":
    main()

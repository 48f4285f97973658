"""`iasi-l2 retrieve`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from iasi_service.cli.options import BundlePath, Co2, Config, ErrorCovariance, check_netcdf_output
from iasi_service.cli.terminal import one_line, progress_bars


def retrieve(
    files: Annotated[list[Path], typer.Argument(help="IASI, AMSU-A and MHS files, in any order.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Product file to write (.nc).")],
    bundle: BundlePath = None,
    co2_ppm: Co2 = None,
    error_covariance: ErrorCovariance = None,
    config: Config = None,
) -> None:
    """Retrieve profiles from Level 1 files into one product file."""
    from iasi_retrieval.formats.files import naming
    from iasi_retrieval.formats.inputs import read_microwave, read_spectra
    from iasi_retrieval.formats.product_netcdf import create_product
    from iasi_retrieval.spectra import Spectra
    from iasi_service.microwave_supply import MicrowaveSupply
    from iasi_service.outcomes import (
        count_instruments,
        count_outcomes,
        describe_instruments,
        describe_outcomes,
    )
    from iasi_service.retriever import load_retriever
    from iasi_service.settings import load_settings

    settings = load_settings(config, bundle=bundle, co2_ppm=co2_ppm, error_covariance=error_covariance)
    check_netcdf_output(output, files)
    readers = [(path, read_spectra(path)) for path in files]  # refuses a wrong file before any work is done
    supply = MicrowaveSupply()

    def all_spectra() -> Iterator[tuple[str, Spectra]]:
        for path, batches in readers:
            yield from ((str(path), supply.join(spectra)) for spectra in batches)
        if not supply.met_spectra:
            yield from (("microwave", spectra) for spectra in supply.alone())

    outcomes: Counter[str] = Counter()
    instruments: Counter[str] = Counter()
    with progress_bars() as progress:
        task = progress.add_task("Reading microwave", total=None)
        for path in files:
            for scans in read_microwave(path):
                supply.add(path, scans)
        progress.update(task, description="Loading the model")
        retriever = load_retriever(settings)
        with create_product(output, retriever.bundle_identity) as product:
            for source, spectra in all_spectra():
                with naming(source):
                    soundings = retriever.retrieve(spectra)
                product.append(soundings)
                outcomes += count_outcomes(soundings)
                instruments += count_instruments(soundings)
                progress.update(task, description=one_line(Path(source).name), advance=len(soundings))
    supply.warn_of_unused()
    print(one_line(f"{output}: {outcomes.total()} footprints ({describe_outcomes(outcomes)})"))
    print(f"instruments used: {describe_instruments(instruments)}")

"""`iasi-l2 retrieve`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from iasi_service.cli.options import BundlePath, Co2, Config, ErrorCovariance, check_netcdf_output
from iasi_service.cli.terminal import one_line, progress_bars


def retrieve(
    files: Annotated[list[Path], typer.Argument(help="Level 1C spectra, in BUFR or netCDF.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Product file to write (.nc).")],
    bundle: BundlePath = None,
    co2_ppm: Co2 = None,
    error_covariance: ErrorCovariance = None,
    config: Config = None,
) -> None:
    """Retrieve profiles from files of spectra into one product file."""
    from iasi_retrieval.formats.files import naming
    from iasi_retrieval.formats.inputs import read_spectra
    from iasi_retrieval.formats.product_netcdf import create_product
    from iasi_service.outcomes import count_outcomes, describe_outcomes
    from iasi_service.retriever import load_retriever
    from iasi_service.settings import load_settings

    settings = load_settings(config, bundle=bundle, co2_ppm=co2_ppm, error_covariance=error_covariance)
    check_netcdf_output(output, files)
    readers = [(path, read_spectra(path)) for path in files]  # refuses a wrong file before any work is done
    outcomes: Counter[str] = Counter()
    with progress_bars() as progress:
        task = progress.add_task("Loading the model", total=None)
        retriever = load_retriever(settings)
        with create_product(output, retriever.bundle_identity) as product:
            for path, batches in readers:
                progress.update(task, description=one_line(path.name))
                for spectra in batches:
                    with naming(path):
                        soundings = retriever.retrieve(spectra)
                    product.append(soundings)
                    outcomes += count_outcomes(soundings)
                    progress.advance(task, len(soundings))
    print(one_line(f"{output}: {outcomes.total()} footprints ({describe_outcomes(outcomes)})"))

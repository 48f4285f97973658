"""The bytes of a footprint in a netCDF product of three minutes, and the processor time to write it."""

import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import iasi_retrieval as iasi
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.formats.products.netcdf import create_product
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation.held_out import simulated_cases
from tables import arguments, table

CHOICES = {
    "none": {},
    "--error-covariance": {"error_covariance": True},
    "--assimilation": {"assimilation": True},
}

options = arguments(__doc__, lines=23)
population = Population(options.data, np.random.default_rng(0), held_out=True)
spectra, rows = simulated_cases(population, options.bundle, count := 120 * options.lines).spectra, []
with tempfile.TemporaryDirectory() as folder:
    for name, choice in CHOICES.items():
        processor = Processor(options.bundle, **choice)
        lines = [processor.retrieve(spectra.take(slice(row, row + 120))) for row in range(0, count, 120)]
        iasi.write(iasi.Product(lines[0], "warm"), path := Path(folder, "product.nc"))
        start = time.process_time()
        with create_product(path, options.bundle.identity) as product:
            for line in lines:
                product.append(line)
        microseconds = round(1e6 * (time.process_time() - start) / count)
        rows.append(
            [
                name,
                path.stat().st_size / count / 1e3,
                xr.load_dataset(path).nbytes / count / 1e3,
                microseconds,
            ]
        )
table(["Option", "kB in the file", "kB in memory", "µs to write"], rows)

"""Time for one scan line of 120 footprints on one core, warm."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.flags import Cloudiness, Convergence
from iasi_retrieval.processor import Processor
from iasi_retrieval.spectra import Spectra
from iasi_retrieval.validation.simulated_pass import simulated_pass

bundle = load_bundle()
processor = Processor(bundle)
spectra = Spectra.concatenate([line for line, _ in simulated_pass(bundle, 20)])
threadpool_limits(1)
soundings = processor.retrieve(spectra)
kinds = {
    "all clear": soundings.convergence == Convergence.CONVERGED_ACCEPTED,
    "overcast": soundings.cloudiness == Cloudiness.HIGH_OR_FULL_COVER,
}
for name, rows in kinds.items():
    line, seconds = spectra.take(np.resize(np.flatnonzero(rows), 120)), []
    for _ in range(9):
        start = time.perf_counter()
        processor.retrieve(line)
        seconds.append(time.perf_counter() - start)
    print(f"{name}: median {1000 * np.median(seconds):.0f} ms a scan line")

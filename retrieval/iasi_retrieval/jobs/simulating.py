"""A file of states to a file of their clear-sky spectra."""

from pathlib import Path

import numpy as np

from iasi_retrieval.bundle import load_bundle
from iasi_retrieval.chain.simulation import simulate_clear_sky, with_ozone, with_totals
from iasi_retrieval.formats.level1.kinds import read_states
from iasi_retrieval.formats.netcdf.composition import read_composition
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.jobs.outputs import check_output, check_suffix
from iasi_retrieval.jobs.reporting import Section
from iasi_retrieval.training.progress import Progress

WITHOUT_OZONE = "states without ozone, which got a climatological profile: {}"


def simulate_file(
    states: Path, output: Path, bundle: Path | None, co2_ppm: float | None, progress: Progress
) -> list[Section]:
    check_suffix(output, ".nc")
    check_output(output, [states], is_collocations=True)
    batches, model = read_states(states), load_bundle(bundle)
    attributes = {"title": "Simulated clear-sky IASI spectra", "bundle_identity": model.identity}
    unusable = without_ozone = 0
    with create_spectra_file(output, **attributes) as file:
        for (footprints, state), given in zip(batches, read_composition(states), strict=True):
            progress("Simulating", file.footprint_count, 0)
            atmosphere, filled = with_ozone(model, state)
            without_ozone += filled
            spectra = simulate_clear_sky(model, footprints, atmosphere, co2_ppm, given)
            totals = [with_totals(model, footprints, atmosphere, given)] if given else []
            file.append(spectra, atmosphere, *totals)
            unusable += int(np.isnan(spectra.radiance).all(axis=1).sum())
    remark = f", of which {unusable} are NaN because their state is unusable" if unusable else ""
    headline = Section(f"{output}: {file.footprint_count} spectra{remark}")
    return [headline, Section(WITHOUT_OZONE.format(without_ozone))] if without_ozone else [headline]

"""The subsets of IASI's channels that weather centres receive, as far as the data folder shows them."""

from pathlib import Path

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.instrument import Instrument
from iasi_retrieval.formats.level1.kinds import read_spectra

_SPECTRA = {
    "EUMETSAT's 300": "observations/iasi/iasi_241.bufr",
    "the Met Office's 314": "observations/centres/metoffice_iasi_omb.nc",
}
_NCEP = "references/ncep_iasi_616_channels.csv"
CHANNEL_LISTS = (*_SPECTRA.values(), _NCEP)


def channel_sets_in_use(data: Path, instrument: Instrument) -> dict[str, Array]:
    """Masks over the instrument's channels. Of the measured files only the channel numbers are used."""
    paths = {name: data / file for name, file in _SPECTRA.items()}
    numbers = {name: next(iter(read_spectra(path))).channel for name, path in paths.items() if path.is_file()}
    if (data / _NCEP).is_file():
        lines = (data / _NCEP).read_text().splitlines()
        numbers["NCEP's 616"] = np.array([int(line.split(",")[0]) for line in lines if line[:1].isdigit()])
    return {name: np.isin(1 + np.arange(len(instrument.wavenumber)), own) for name, own in numbers.items()}

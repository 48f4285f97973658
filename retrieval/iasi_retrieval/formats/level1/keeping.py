"""Keeps an output from replacing measurements, as when its name was forgotten before a list of inputs."""

from pathlib import Path

from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.level1.kinds import FileFormat, detect_format
from iasi_retrieval.formats.netcdf.reader import TruncatedNetcdf, open_netcdf
from iasi_retrieval.formats.nwp.catalogue import is_nwp
from iasi_retrieval.formats.products.eumetsat_reader import DESCRIPTION, is_eumetsat_level2, is_ours
from iasi_retrieval.formats.products.summaries import is_bufr_product
from iasi_retrieval.formats.sondes.catalogue import is_sonde_file
from iasi_retrieval.formats.streams.damage import DamagedFile


def check_replaceable(path: Path, *, by_collocations: bool = False) -> None:
    """Refuse a file of input data. With `by_collocations`, collocations that iasi-l2 wrote may go."""
    if path.is_file() and (held := _input_in(path, by_collocations)):
        raise InputError(f"{path}: holds {held}, which the output would replace; name another, or remove it")


def _input_in(path: Path, by_collocations: bool) -> str | None:
    if is_nwp(path):
        return "NWP fields"
    if is_sonde_file(path):
        return "profiles"
    try:
        kind = detect_format(path)
    except (DamagedFile, TruncatedNetcdf):  # no output of ours is ever left so
        return "damaged data that may be Level 1"
    except InputError:
        return None
    if kind is FileFormat.PRODUCT or (kind is FileFormat.BUFR and is_bufr_product(path, whole=True)):
        return None
    if kind is FileFormat.BUFR and is_eumetsat_level2(path):
        return None if is_ours(path) and is_eumetsat_level2(path, whole=True) else DESCRIPTION
    if kind is FileFormat.COLLOCATIONS and by_collocations:
        with open_netcdf(path) as dataset:
            if str(dataset.attrs.get("source")).startswith("iasi-l2"):
                return None
    return f"Level 1 data, {kind.value}"

"""The files of the data folder that a build reads, with their checksums."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from iasi_retrieval.training.first_guess.channel_lists import CHANNEL_LISTS
from iasi_retrieval.training.first_guess.microwave_calibration import GSI_DEPARTURES
from iasi_retrieval.training.line_by_line.sources import spectroscopy_files
from iasi_retrieval.training.scenes import soundings, weather
from iasi_retrieval.training.scenes.ozone import ZONAL_MEANS
from iasi_retrieval.training.scenes.surface_maps import AIR_TEMPERATURE, LAND_COVER

_OF_SCENES = (
    *(f"atmospheres/{name}.npz" for name in (*weather.TRAINING_DAYS, weather.REANALYSIS)),
    *(f"atmospheres/{name}" for name in (f"{weather.EXTREMES}.dat", "ifs_levels_conf.json", "plevs101.txt")),
    *(f"atmospheres/soundings/{name}.nc" for name in soundings.TRAINING_FILES),
    *(f"atmospheres/climatology/mipas_2007/{zone}*.atm" for zone in ("tropical", "midlatitude", "polar")),
    ZONAL_MEANS,
    *(f"surface/{name}" for name in (AIR_TEMPERATURE, LAND_COVER, "sst_climatology_1950_1979.nc")),
    *(f"surface/{name}.npz" for name in ("land_orography_0p25", "ecostress_iasi_range")),
    *(f"surface/{name}.EmisCoeff.npz" for name in ("IGBP.IRland", "NPOESS.IRsnow")),
    *(f"surface/H2O_{name}.csv" for name in ("Hale", "Segelstein", "Warren-2008")),
)
_OTHERS = (
    *CHANNEL_LISTS,
    f"atmospheres/soundings/{soundings.HELD_OUT_RADIOSONDES}.nc",  # for the errors of a forecast
    "spectroscopy/lines/nh3.*",
    GSI_DEPARTURES,
    "references/crtm_microwave*",
)


class Inputs(NamedTuple):
    """Each is a mapping from a file's path in the data folder to its SHA-256."""

    scenes: dict[str, str]
    spectroscopy: dict[str, str]  # empty where the forward model is kept
    others: dict[str, str]

    def record(self) -> dict[str, str]:
        """For a bundle's provenance."""
        return {f"read {name}": digest for part in self for name, digest in sorted(part.items())}


def checksum_inputs(data: Path, own_weather: Iterable[Path], with_spectroscopy: bool) -> Inputs:
    """Optional files count where they are there. A user's own weather files go by their names."""

    def found(patterns: Iterable[str]) -> list[Path]:
        return [path for pattern in patterns for path in sorted(data.glob(pattern))]

    def summed(paths: Iterable[Path]) -> dict[str, str]:
        return {path.relative_to(data).as_posix(): _sha256(path) for path in paths}

    own = {f"own weather {n} {path.name}": _sha256(path) for n, path in enumerate(own_weather, 1)}
    bases = [path for band in (1, 2, 3) for path in found([f"eigenvectors/IASI_EV{band}*"])[-1:]]
    return Inputs(
        summed(found(_OF_SCENES)) | own,
        summed(spectroscopy_files(data) if with_spectroscopy else ()),
        summed([*bases, *found(_OTHERS)]),
    )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""Which spectroscopic files of a data folder are read: the open ones, or in their absence AER's."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.errors import InputError
from iasi_retrieval.training.line_by_line.aer.branch_mixing import branch_mixing
from iasi_retrieval.training.line_by_line.aer.continua import AerContinua
from iasi_retrieval.training.line_by_line.aer.cross_sections import read_cross_section
from iasi_retrieval.training.line_by_line.co2_wings import near_mixing
from iasi_retrieval.training.line_by_line.continua import N2_FRACTION, O2_FRACTION, Continua
from iasi_retrieval.training.line_by_line.cross_sections import CrossSection, read_bands
from iasi_retrieval.training.line_by_line.line_mixing import RelaxationMatrix
from iasi_retrieval.training.line_by_line.molecule import Mixing
from iasi_retrieval.training.line_by_line.nitric_acid import nitric_acid

# By their names in the MIPAS atmospheres, which are also AER's
HALOCARBONS = {
    "F11": "substitutes/xsc_CFC11.npz",
    "F12": "substitutes/xsc_CFC12_nist.npz",
    "F14": "substitutes/xsc_CF4.npz",
    "F22": "substitutes/xsc_CHClF2.npz",
    "CCL4": "substitutes/xsc_CCl4.npz",
}
_INDUCED = {"substitutes/cia_n2_n2.npz": N2_FRACTION, "substitutes/cia_o2_o2.npz": O2_FRACTION}
_RELAXATION = ("substitutes/co2_relaxation_l00.npz", "substitutes/co2_relaxation_l01.npz")
_PARTITION_SUMS, _WATER = "substitutes/partition_sums.npz", "continua/socrates_caviar_h2o.csv"
_OPEN = (_PARTITION_SUMS, _WATER, *_RELAXATION, *_INDUCED, *HALOCARBONS.values())
_AER = ("partition_sums.npz", "continua/mt_ckd*", "continua/lblrtm*", "cross-sections/*")


class Sources(NamedTuple):
    """All that absorption needs besides the lines."""

    partition_sums: Path
    mixing: Mixing
    continua: Callable[[Array], Continua | AerContinua]  # on a grid in cm-1
    cross_sections: dict[
        str, Callable[[Array, Array], Array]
    ]  # of HNO3 and `HALOCARBONS`, as `CrossSection.at`


def uses_aer(data: Path) -> bool:
    """Whether the data folder has AER's continua and no folder of substitutes."""
    folder = data / "spectroscopy"
    return not (folder / "substitutes").exists() and any(folder.glob("continua/mt_ckd*"))


def spectroscopy_files(data: Path) -> list[Path]:
    """The files that a build from this data folder reads in `spectroscopy`."""
    folder, aer = data / "spectroscopy", uses_aer(data)
    if not aer and (missing := [name for name in _OPEN if not (folder / name).is_file()]):
        raise InputError(f"{folder} lacks {', '.join(missing)}")
    patterns = ("lines/*", *(_AER if aer else _OPEN))
    return [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]


def read_sources(data: Path) -> Sources:
    folder = data / "spectroscopy"
    if uses_aer(data):
        return Sources(
            folder / "partition_sums.npz",
            branch_mixing,
            partial(AerContinua, folder / "continua"),
            {name: read_cross_section(folder / "cross-sections", name).at for name in ("HNO3", *HALOCARBONS)},
        )
    induced = CrossSection(
        band
        for name, share in _INDUCED.items()
        for band in read_bands(folder / name, "k_cm5_molecule2", share)
    )
    measured = {
        gas: CrossSection(read_bands(folder / name, "sigma_cm2")).at for gas, name in HALOCARBONS.items()
    }
    return Sources(
        folder / _PARTITION_SUMS,
        partial(near_mixing, RelaxationMatrix([folder / name for name in _RELAXATION])),
        partial(Continua, folder / _WATER, induced),
        {"HNO3": nitric_acid, **measured},
    )

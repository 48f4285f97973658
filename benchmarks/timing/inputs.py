"""Files of many scan lines."""

from pathlib import Path

import eccodes

from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from timing.scenes import shared_scenes

SCAN_LINE = "observations/iasi/iasi_l1c_metopa_20200101T000253_340007.bufr"  # one message


def clear_netcdf(folder: Path, lines: int) -> Path:
    with create_spectra_file(path := folder / f"{lines}.nc") as file:
        for _ in range(lines):
            file.append(shared_scenes().line(clear_share=1))
    return path


def arctic_bufr(data: Path, folder: Path, lines: int) -> Path:
    """The measured scan line again and again, each time at another minute, or it would be left out."""
    handle = eccodes.codes_new_from_message((data / SCAN_LINE).read_bytes())
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    with (path := folder / f"{lines}.bufr").open("wb") as file:
        for minute in range(lines):
            eccodes.codes_set(handle, "#1#minute", minute)
            eccodes.codes_set(handle, "pack", 1)
            eccodes.codes_write(handle, file)
    eccodes.codes_release(handle)
    return path

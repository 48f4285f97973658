"""File names after WMO's convention: W_productidentifier_C_originator_time_freeformat.type."""

import hashlib
from datetime import datetime

import numpy as np

from iasi_retrieval.batches.footprints import SATELLITE_NAMES, Footprints
from iasi_retrieval.formats.eps.header import SPACECRAFT
from iasi_retrieval.formats.products.centre import Centre


def product_name(kind: str, where: Footprints, centre: Centre, identity: bytes | None = None) -> str:
    """A digest of `identity`, or else of the places, tells apart files of the same satellite and seconds."""
    places = where.satellite, where.time, where.latitude, where.longitude
    tag = hashlib.sha256(identity or b"".join(array.tobytes() for array in places)).hexdigest()[:16]
    if kind == "hdf5":
        return _regional_name(where, centre, tag)
    start, end = _span(where)
    product = f"{centre.name},SOUNDING+SATELLITE,{_platform(where).upper()}+IASI"
    ending = {"bufr": ".bin", "twt": "_twt.bin", "ioda": "_ioda.nc"}.get(kind, ".nc")
    return f"W_{product}_C_{centre.designator}_{start}_{end}_l2_{tag}{ending}"


def _regional_name(where: Footprints, centre: Centre, tag: str) -> str:
    """The regional service's pattern, by which satpy knows the layout. EUMETSAT and EUMS are fixed in it.

    The end of the sensing stands for the time of processing, so that the same soundings get the same name.
    """
    start, end = _span(where)
    spacecraft = next((name for name, code in SPACECRAFT.items() if (where.satellite == code).all()), "Mxx")
    product = f"XX-EUMETSAT-{centre.designator.lower()},iasi,{_platform(where)}+{tag}"
    return f"W_{product}_C_EUMS_{end}_IASI_PW3_02_{spacecraft}_{start}Z_{end}Z.hdf"


def _platform(where: Footprints) -> str:
    codes = np.unique(where.satellite).tolist()
    name = SATELLITE_NAMES.get(codes[0], "Metop") if len(codes) == 1 else "Metop"
    return name.lower().replace("-", "")


def _span(where: Footprints) -> tuple[str, str]:
    """The first and last time as yyyymmddhhmmss. Undated footprints count as from 1970."""
    known = [time for time in where.time.tolist() if isinstance(time, datetime)] or [datetime(1970, 1, 1)]
    return f"{min(known):%Y%m%d%H%M%S}", f"{max(known):%Y%m%d%H%M%S}"

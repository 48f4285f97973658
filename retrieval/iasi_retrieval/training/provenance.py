"""What a bundle built from the public data says about itself. NOTICE has the terms of each input."""

from pathlib import Path

from iasi_retrieval.bundle import Bundle
from iasi_retrieval.training.line_by_line.sources import uses_aer
from iasi_retrieval.training.scenes import soundings, weather

_TRAINING_DATA = (
    f"simulated from {', '.join((*weather.TRAINING_DAYS, weather.REANALYSIS, weather.EXTREMES))}, "
    f"and from the soundings {', '.join(soundings.TRAINING_FILES)}; held out are {weather.HELD_OUT_DAY}, "
    f"{soundings.HELD_OUT_RADIOSONDES} and all ozonesondes"
)
_CREDITS = (
    "EUMETSAT's IASI eigenvectors and noise; NOAA/NCEP GFS; ECMWF's ERA-Interim, 83 profiles "
    "(Matricardi 2008) and model levels; CAMS ozone; MIPAS reference atmospheres (Remedios et al. 2007); "
    "NOAA GLOBE and ETOPO5; CRTM and NASA/JPL ECOSTRESS emissivities; refractive indices of "
    "Hale and Querry, Segelstein, and Warren and Brandt; "
    "TIGR-2000 (LMD; Chedin et al. 1985, Chevallier et al. 1998); SARS soundings (Jewell 2010); "
    "radiosondes of IGRA, ARM, GRUAN and NOAA/NCEP; CKDMIP (Hogan and Matricardi 2020); "
    "sea temperatures of Shea, Trenberth and Reynolds (NCAR); air temperatures of NCEP-NCAR Reanalysis 1 "
    "(NOAA PSL); MODIS land cover (NASA) with PREFIRE's emissivities; AMSU-A departures of NASA GMAO's GEOS"
)
_OPEN_CREDITS = (
    "HITRAN lines, cross-sections, collision-induced absorption and TIPS partition sums; NIST's spectrum of "
    "CFC-12; CO2's relaxation matrix of Niro, Hartmann and others, from TCCON's GGG; the water continua of "
    "CAVIAR and of Elsey and Shine, from the Met Office's SOCRATES; spectra by UMBC's kCARTA and SARTA"
)
_OPEN_TERMS = (
    "No input is known to limit its use to research, but the terms of some could not be checked; see NOTICE. "
    "The water continuum is Crown copyright, Met Office, under the BSD 3-Clause licence, and descends in "
    "part from MT_CKD."
)
_AER_CREDITS = "HITRAN lines and TIPS partition sums; AER's MT_CKD and LBLRTM continua and cross-sections"
_AER_TERMS = (
    "Computed in part from data that is copyright Atmospheric and Environmental Research, Inc. (AER), "
    "2020, for scientific and research use only. Keep this notice. Use in proprietary or commercial "
    "software needs AER's written consent."
)


def sources(data: Path, base: Bundle | None = None) -> dict[str, str]:
    """The spectroscopy is that of the folder `data`, or of the `base` whose forward model is kept."""
    aer = "(AER)" in base.provenance.get("terms", "") if base else uses_aer(data)
    credits, terms = (_AER_CREDITS, _AER_TERMS) if aer else (_OPEN_CREDITS, _OPEN_TERMS)
    return {"training data": _TRAINING_DATA, "credits": f"{credits}; {_CREDITS}", "terms": terms}

"""What a bundle built from the public data says about itself."""

from iasi_retrieval.training.scenes import weather

SOURCES = {
    "training data": (
        f"simulated from {', '.join((*weather.TRAINING_DAYS, weather.REANALYSIS, weather.EXTREMES))}; "
        f"{weather.HELD_OUT_DAY} is held out"
    ),
    "credits": (
        "HITRAN lines and TIPS partition sums; AER's MT_CKD and LBLRTM continua and cross-sections; "
        "EUMETSAT's IASI eigenvectors and noise; NOAA/NCEP GFS; ECMWF's ERA-Interim, 83 profiles "
        "(Matricardi 2008) and model levels; MIPAS reference atmospheres (Remedios et al. 2007); "
        "NOAA GLOBE and ETOPO5; CRTM and NASA/JPL ECOSTRESS emissivities; refractive indices of "
        "Hale and Querry, Segelstein, and Warren and Brandt"
    ),
    "terms": (
        "Computed in part from data that is copyright Atmospheric and Environmental Research, Inc. (AER), "
        "2020, for scientific and research use only. Keep this notice. Use in proprietary or commercial "
        "software needs AER's written consent."
    ),
}

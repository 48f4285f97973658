"""Physical constants (CODATA 2018) and the properties of air."""

PLANCK_C1 = 1.191042972e-5  # mW m-2 sr-1 cm4
PLANCK_C2 = 1.438776877  # K cm
AVOGADRO = 6.02214076e23  # mol-1
GAS_CONSTANT = 8.314462618  # J mol-1 K-1
LOSCHMIDT = 2.68675e19  # cm-3
SPEED_OF_LIGHT = 299792458.0  # m s-1

GRAVITY = 9.80665  # m s-2
EARTH_RADIUS = 6.371e6  # m
STANDARD_PRESSURE = 101325.0  # Pa
SCALE_HEIGHT = 7000.0  # m, where a rough height is enough
FREEZING_POINT = 273.15  # K
SEA_FREEZING_POINT = 271.35  # K

MOLAR_MASS_AIR = 28.9647e-3  # kg mol-1
MOLAR_MASS_WATER = 18.01528e-3
MOLAR_MASS_OZONE = 47.9982e-3
DRY_AIR_GAS_CONSTANT = GAS_CONSTANT / MOLAR_MASS_AIR  # J kg-1 K-1
POISSON_EXPONENT = 2 / 7  # R / cp

SUN_TEMPERATURE = 5600.0  # K, brightness temperature near 4 µm
SUN_DILUTION = 2.163e-5  # (solar radius / astronomical unit) squared

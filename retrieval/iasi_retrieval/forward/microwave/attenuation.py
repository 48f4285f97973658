"""Microwave absorption in Np/km: gases after Rosenkranz (1993, 1998), liquid after Liebe et al. (1991).

Frequency is in GHz, pressures in hPa and temperature in K. Arguments broadcast against each other.
"""

import numpy as np

from iasi_retrieval.base.arrays import Array

# Centre, intensity at 300 K (cm2 Hz), its temperature coefficient, width (MHz/hPa), mixing (1/bar), its slope
_OXYGEN_LINES = np.array(
    [
        (51.5034, 8.191e-18, 7.744, 0.890, 0.8439, 0.6729),
        (52.0214, 1.924e-17, 6.844, 0.920, 0.8083, 0.6640),
        (52.5424, 4.264e-17, 6.004, 0.940, 0.7702, 0.6526),
        (53.0669, 8.898e-17, 5.224, 0.970, 0.7348, 0.6206),
        (53.5957, 1.748e-16, 4.484, 1.000, 0.7086, 0.5085),
        (54.1300, 3.228e-16, 3.814, 1.020, 0.6656, 0.3750),
        (54.6712, 5.603e-16, 3.194, 1.050, 0.5903, 0.2654),
        (55.2214, 9.124e-16, 2.624, 1.079, 0.5187, 0.2952),
        (55.7838, 1.391e-15, 2.119, 1.110, 0.4695, 0.6135),
        (56.2648, 8.079e-16, 0.015, 1.646, 0.2408, -0.0978),
        (56.3634, 1.982e-15, 1.660, 1.144, 0.3970, 0.6547),
        (56.9682, 2.627e-15, 1.260, 1.181, 0.2832, 0.6451),
        (57.6125, 3.227e-15, 0.915, 1.221, 0.0725, 0.6056),
        (58.3239, 3.640e-15, 0.626, 1.266, -0.1348, 0.0436),
        (58.4466, 2.228e-15, 0.084, 1.449, 0.5227, -0.1273),
        (59.1642, 3.721e-15, 0.391, 1.319, -0.3970, 0.2309),
        (59.5910, 3.292e-15, 0.212, 1.360, 0.5877, -0.0776),
        (60.3061, 3.351e-15, 0.212, 1.382, -0.5430, 0.0699),
        (60.4348, 3.891e-15, 0.391, 1.297, 0.3237, -0.2825),
        (61.1506, 4.005e-15, 0.626, 1.248, 0.0311, -0.0584),
        (61.8002, 3.715e-15, 0.915, 1.207, -0.1663, -0.6619),
        (62.4112, 3.156e-15, 1.260, 1.171, -0.3629, -0.6759),
        (62.4863, 2.480e-15, 0.083, 1.468, -0.3486, 0.0844),
        (62.9980, 2.477e-15, 1.665, 1.139, -0.4599, -0.6675),
        (63.5685, 1.808e-15, 2.115, 1.108, -0.5199, -0.6139),
        (64.1278, 1.230e-15, 2.625, 1.078, -0.5597, -0.2895),
        (64.6789, 7.842e-16, 3.194, 1.050, -0.6246, -0.2590),
        (65.2241, 4.689e-16, 3.814, 1.020, -0.6942, -0.3680),
        (65.7648, 2.632e-16, 4.484, 1.000, -0.7325, -0.5002),
        (66.3021, 1.389e-16, 5.224, 0.970, -0.7546, -0.6091),
        (66.8368, 6.899e-17, 6.004, 0.940, -0.7864, -0.6393),
        (67.3696, 3.229e-17, 6.844, 0.920, -0.8210, -0.6475),
        (67.9009, 1.423e-17, 7.744, 0.890, -0.8529, -0.6545),
        (118.7503, 2.936e-15, 0.009, 1.630, -0.0233, 0.0079),
        (368.4984, 6.494e-16, 0.048, 1.920, 0.0000, 0.0000),
        (424.7632, 7.083e-15, 0.044, 1.920, 0.0000, 0.0000),
        (487.2494, 3.025e-15, 0.049, 1.920, 0.0000, 0.0000),
        (715.3931, 1.835e-15, 0.145, 1.810, 0.0000, 0.0000),
        (773.8397, 1.158e-14, 0.141, 1.810, 0.0000, 0.0000),
        (834.1458, 3.993e-15, 0.145, 1.810, 0.0000, 0.0000),
    ]
)
# Centre, intensity, its temperature coefficient, air width (GHz/hPa) and exponent, self width and exponent
_WATER_LINES = np.array(
    [
        (22.2351, 1.310e-14, 2.144, 0.00281, 0.69, 0.01349, 0.61),
        (183.3101, 2.273e-12, 0.668, 0.00281, 0.64, 0.01491, 0.85),
        (321.2256, 8.036e-14, 6.179, 0.00230, 0.67, 0.01080, 0.54),
        (325.1529, 2.694e-12, 1.541, 0.00278, 0.68, 0.01350, 0.74),
        (380.1974, 2.438e-11, 1.048, 0.00287, 0.54, 0.01541, 0.89),
        (439.1508, 2.179e-12, 3.595, 0.00210, 0.63, 0.00900, 0.52),
        (443.0183, 4.624e-13, 5.048, 0.00186, 0.60, 0.00788, 0.50),
        (448.0011, 2.562e-11, 1.405, 0.00263, 0.66, 0.01275, 0.67),
        (470.8890, 8.369e-13, 3.597, 0.00215, 0.66, 0.00983, 0.65),
        (474.6891, 3.263e-12, 2.379, 0.00236, 0.65, 0.01095, 0.64),
        (488.4911, 6.659e-13, 2.852, 0.00260, 0.69, 0.01313, 0.72),
        (556.9360, 1.531e-09, 0.159, 0.00321, 0.69, 0.01320, 1.00),
        (620.7008, 1.707e-11, 2.391, 0.00244, 0.71, 0.01140, 0.68),
        (752.0332, 1.011e-09, 0.396, 0.00306, 0.68, 0.01253, 0.84),
        (916.1712, 4.227e-11, 1.441, 0.00267, 0.70, 0.01275, 0.78),
    ]
)
_WATER_CUT_OFF = 750.0  # GHz


def dry_air(frequency: Array, dry_pressure: Array, vapour_pressure: Array, temperature: Array) -> Array:
    """Oxygen lines with first-order mixing, oxygen's relaxation band, and nitrogen collisions."""
    theta = 300 / temperature
    broadening = 1e-3 * (dry_pressure * theta**0.8 + 1.1 * vapour_pressure * theta)
    mixing_pressure = 1e-3 * (dry_pressure + vapour_pressure) * theta**0.8
    relaxation = 0.56 * broadening
    total = 1.6e-17 * frequency**2 * relaxation / (theta * (frequency**2 + relaxation**2))
    for centre, intensity, energy, width_300, mixing_300, mixing_slope in _OXYGEN_LINES:
        width, mixing = width_300 * broadening, mixing_pressure * (mixing_300 + mixing_slope * (theta - 1))
        detunings = frequency - centre, -frequency - centre
        shape = sum((width + x * mixing) / (x**2 + width**2) for x in detunings)
        total = total + intensity * np.exp(energy * (1 - theta)) * shape * (frequency / centre) ** 2
    oxygen = 5.034e11 / np.pi * total * dry_pressure * theta**3
    return oxygen + 6.4e-14 * (dry_pressure * frequency) ** 2 * theta**3.55


def water_vapour(frequency: Array, dry_pressure: Array, vapour_pressure: Array, temperature: Array) -> Array:
    """Van Vleck-Weisskopf lines less their value at the cut-off, and the continuum."""
    theta, total = 300 / temperature, np.zeros(())
    for centre, intensity, energy, air_width, air_exponent, own_width, own_exponent in _WATER_LINES:
        by_air = air_width * dry_pressure * theta**air_exponent
        width = by_air + own_width * vapour_pressure * theta**own_exponent
        pedestal = width / (_WATER_CUT_OFF**2 + width**2)
        detunings = frequency - centre, frequency + centre
        shape = sum(np.maximum(width / (x**2 + width**2) - pedestal, 0) for x in detunings)
        strength = intensity * theta**2.5 * np.exp(energy * (1 - theta))
        total = total + strength * shape * (frequency / centre) ** 2
    molecules = 7.243e18 * vapour_pressure / temperature  # cm-3
    continuum = (5.43e-10 * dry_pressure * theta**3 + 1.8e-8 * vapour_pressure * theta**7.5) * vapour_pressure
    return 1e-4 / np.pi * molecules * total + continuum * frequency**2


def water_permittivity(frequency: Array, temperature: Array) -> Array:
    """Relative to vacuum, of pure water, as two Debye relaxations; the imaginary part is positive."""
    excess = 300 / temperature - 1
    static, optical = 77.66 + 103.3 * excess, 3.52
    middle, first = 0.0671 * static, 20.2 - 146.4 * excess + 316 * excess**2
    second = 39.8 * first
    slow = (static - middle) / (1 - 1j * frequency / first)
    fast = (middle - optical) / (1 - 1j * frequency / second)
    return slow + fast + optical


def cloud_liquid(frequency: Array, temperature: Array) -> Array:
    """Rayleigh absorption by 1 g m-3 of droplets, which is also the optical depth of 1 kg m-2."""
    permittivity = water_permittivity(frequency, temperature)
    return 0.06286 * frequency * ((permittivity - 1) / (permittivity + 2)).imag

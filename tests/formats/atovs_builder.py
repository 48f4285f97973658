"""Encodes small AMSU-A and MHS messages with ecCodes."""

import eccodes
import numpy as np

AMSU_A = {"sensor": 3, "channels": range(28, 43)}
MHS = {"sensor": 11, "channels": range(43, 48)}
_SLOTS = {310008: 19, 310009: 15, 310010: 5}


def flag(*bits):
    """Bits count from the most significant of 24."""
    return sum(2 ** (24 - bit) for bit in bits)


def encode_atovs(sensor, channels, *, sequence=310008, compressed=True, count=2, satellite=5, **first_subset):
    """Footprints at the time and place of `bufr_builder.subset`, where ATOVS channel n reads 200 + n K.

    Keywords give other values to the first subset: ecCodes keys, with `__2` for a key's second occurrence.
    """
    values = {"satelliteIdentifier": satellite, "satelliteSensorIndicator": sensor, "fieldOfViewNumber": 1}
    values |= {"year": 2020, "month": 2, "day": 29, "hour": 23, "minute": 59, "second": 58}
    values |= {"latitude": 45.5, "longitude": -20.25, "satelliteZenithAngle": 30, "solarZenithAngle": 100}
    number_key = "tovsOrAtovsOrAvhrrInstrumentationChannelNumber"
    for slot, channel in enumerate([*channels, *[0] * (_SLOTS[sequence] - len(channels))], 1):
        values[f"{number_key}__{slot}"] = channel
        values[f"brightnessTemperature__{slot}"] = channel and 200 + channel
    per_subset = {"brightnessTemperature": _SLOTS[sequence]}
    per_subset[number_key] = per_subset["channelQualityFlagsForAtovs"] = _SLOTS[sequence] + (
        sequence == 310008
    )

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", count)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [sequence])
    for key in values | first_subset:
        name, _, rank = key.partition("__")
        column = np.full(count, values.get(key, 0), float)
        column[0] = first_subset.get(key, column[0])
        if compressed:
            eccodes.codes_set_double_array(handle, f"#{rank or 1}#{name}", column)
        else:
            for row, value in enumerate(column):
                eccodes.codes_set(handle, f"#{int(rank or 1) + row * per_subset.get(name, 1)}#{name}", value)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message

"""Encodes small Level 1C messages with ecCodes."""

from collections import Counter

import eccodes
import numpy as np

_HEADER = [1007, 2019, 4001, 4002, 4003, 4004, 4005, 202131, 201138, 4006, 201000, 202000]
_GEOLOCATION = [5001, 6001, 7024, 7025, 5043]
_SPECTRUM = [104000, 31002, 201136, 5042, 201000, 14046]
_IMAGER = [2019, 5042, 25142, 20081, 8029, 20083]
QUALITY_BANDS = [(1, 1997), (1998, 5116), (5117, 8461)]


def subset(**changes):
    """`flags` has one value, as in 3-40-001, or one for each band, as in 3-40-007. None is missing."""
    return {
        "instrument": 221,
        "date": (2020, 2, 29, 23, 59, 58.125),
        "latitude": 45.5,
        "flags": (0, 0, 0),
        "quality_bands": QUALITY_BANDS,
        "scale_bands": [(1, 3340, 7), (3341, 8461, 9), (None, None, None)],
        "channels": (10, 3340, 3341, 8461),
        "counts": (5000, 400, -30, 20),
        "surface_type": 3,
    } | changes


def encode(subsets, compressed=True):
    first = subsets[0]
    quality = [25140, 25141, 33060] * 3 if len(first["flags"]) == 3 else [33060]
    scale = [25140, 25141, 25142] * len(first["scale_bands"])
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", len(subsets))
    eccodes.codes_set(handle, "compressedData", int(compressed))
    lengths = [len(one["channels"]) for one in (subsets[:1] if compressed else subsets)]
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", lengths)
    descriptors = _HEADER + _GEOLOCATION + quality + scale + _SPECTRUM + _IMAGER
    eccodes.codes_set_array(handle, "unexpandedDescriptors", descriptors)

    rows = [list(_elements(one, position)) for position, one in enumerate(subsets)]
    if compressed:
        elements = [(column[0][0], [value for _, value in column]) for column in zip(*rows, strict=True)]
    else:
        elements = [(name, [value]) for row in rows for name, value in row]
    rank = Counter()
    for name, values in elements:
        rank[name] += 1
        numbers = [eccodes.CODES_MISSING_DOUBLE if value is None else value for value in values]
        eccodes.codes_set_double_array(handle, f"#{rank[name]}#{name}", np.array(numbers, float))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def crashing_message():
    """One on which ecCodes 2.50 crashes, found by trial: an operator in section 3 is changed."""
    message = bytearray(encode([subset()] * 2))
    message[59] = 151
    return bytes(message)


def _elements(one, position):
    yield from {"satelliteIdentifier": 5, "satelliteInstruments": one["instrument"]}.items()
    yield from zip(("year", "month", "day", "hour", "minute", "second"), one["date"], strict=True)
    yield from {"latitude": one["latitude"], "longitude": -20.25, "fieldOfViewNumber": position % 120}.items()
    yield from {"satelliteZenithAngle": 30, "solarZenithAngle": 100}.items()
    if len(one["flags"]) == 3:
        for start, end in one["quality_bands"]:
            yield from {"startChannel": start, "endChannel": end}.items()
    yield from (("gqisFlagQual", flag) for flag in one["flags"])
    for band in one["scale_bands"]:
        yield from zip(("startChannel", "endChannel", "channelScaleFactor"), band, strict=True)
    for channel, count in zip(one["channels"], one["counts"], strict=True):
        yield from {"channelNumber": channel, "scaledIasiRadiance": count}.items()
    yield from {"satelliteInstruments": 591, "channelNumber": 1, "channelScaleFactor": 12}.items()
    yield from {"cloudAmountInSegment": 80, "surfaceType": one["surface_type"]}.items()
    yield "amountOfSegmentCoveredByScene", 25

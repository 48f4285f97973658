"""One small ascent, in each format. Its 1000 hPa level is below the ground."""

import eccodes
import numpy as np

HPA = [1000, 980, 850, 500, 300, 50]
CELSIUS = [30.0, 20.0, 10.0, -20.0, -45.0, -60.0]
DEPRESSION = [1.0, 5.0, 10.0, None, 10.0, 20.0]


def igra(hour="00", release="2315", latitude=48.25, levels=None):
    """Released on the day before its nominal date."""
    header = f"#AUM00011035 2020 03 22 {hour} {release} {levels or len(HPA) + 1:4} ncdc-gts ncdc-gts"
    lines = [
        f"{header} {round(latitude * 1e4):7} {-163500:8}",
        "30 -9999  -9999   250 -9999 -9999 -9999    90    20",
    ]
    for hpa, celsius, depression in zip(HPA, CELSIUS, DEPRESSION, strict=True):
        kind, tenths = "21" if hpa == 980 else "10", -8888 if depression is None else round(10 * depression)
        lines.append(f"{kind} -9999 {100 * hpa:6}B-9999 {round(10 * celsius):5}B-9999 {tenths:5} -9999 -9999")
    return "\n".join(lines) + "\n"


def temp(sequence=309052, rows=slice(None), latitudes=(48.25,), compressed=False, ship=None):
    """A subset for each latitude."""
    kelvin = np.array(CELSIUS)[rows] + 273.15
    pressure, dew_point = 100.0 * np.array(HPA)[rows], kelvin - np.array(DEPRESSION, float)[rows]
    is_new, copies = sequence >= 309050, 1 if compressed else len(latitudes)
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    header = {"dataCategory": 2, "masterTablesVersionNumber": 35, "numberOfSubsets": len(latitudes)}
    for key, value in (header | {"compressedData": int(compressed)}).items():
        eccodes.codes_set(handle, key, value)
    if is_new:
        eccodes.codes_set_array(
            handle, "inputExtendedDelayedDescriptorReplicationFactor", [len(kelvin)] * copies
        )
    eccodes.codes_set_array(
        handle, "inputDelayedDescriptorReplicationFactor", [0 if is_new else len(kelvin)] * copies
    )
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [sequence])
    flag, surface = (
        ("extendedVerticalSoundingSignificance", 131072) if is_new else ("verticalSoundingSignificance", 64)
    )
    columns = {
        "blockNumber": [11],
        "stationNumber": [35],
        "longitude": [-16.35],
        "year": [2020],
        "month": [3],
    }
    columns |= {"day": [21], "hour": [23], "minute": [15], "pressure": pressure, "airTemperature": kelvin}
    columns |= {"dewpointTemperature": dew_point, flag: np.where(pressure == 98_000, surface, surface // 2)}
    if ship:
        del columns["blockNumber"], columns["stationNumber"]
        eccodes.codes_set(handle, "shipOrMobileLandStationIdentifier", ship)
    for key, values in columns.items():
        for rank, value in enumerate(
            np.tile(np.nan_to_num(values, nan=eccodes.CODES_MISSING_DOUBLE), copies), 1
        ):
            eccodes.codes_set(handle, f"#{rank}#{key}", float(value))
    eccodes.codes_set_double_array(handle, "latitude", np.array(latitudes))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message

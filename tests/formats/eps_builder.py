"""Writes native products, with every offset and size taken from EUMETSAT's record tables."""

import csv
import struct

import numpy as np

from iasi_retrieval.physics.planck import radiance_from_temperature

_MAIN_HEADER = """
    PRODUCT_NAME:67 PARENT_PRODUCT_NAME_1:67 PARENT_PRODUCT_NAME_2:67 PARENT_PRODUCT_NAME_3:67
    PARENT_PRODUCT_NAME_4:67 INSTRUMENT_ID:4 INSTRUMENT_MODEL:3 PRODUCT_TYPE:3 PROCESSING_LEVEL:2
    SPACECRAFT_ID:3 SENSING_START:15 SENSING_END:15 SENSING_START_THEORETICAL:15 SENSING_END_THEORETICAL:15
    PROCESSING_CENTRE:4 PROCESSOR_MAJOR_VERSION:5 PROCESSOR_MINOR_VERSION:5 FORMAT_MAJOR_VERSION:5
    FORMAT_MINOR_VERSION:5 PROCESSING_TIME_START:15 PROCESSING_TIME_END:15 PROCESSING_MODE:1
    DISPOSITION_MODE:1 RECEIVING_GROUND_STATION:3 RECEIVE_TIME_START:15 RECEIVE_TIME_END:15 ORBIT_START:5
    ORBIT_END:5 ACTUAL_PRODUCT_SIZE:11 STATE_VECTOR_TIME:18 SEMI_MAJOR_AXIS:11 ECCENTRICITY:11 INCLINATION:11
    PERIGEE_ARGUMENT:11 RIGHT_ASCENSION:11 MEAN_ANOMALY:11 X_POSITION:11 Y_POSITION:11 Z_POSITION:11
    X_VELOCITY:11 Y_VELOCITY:11 Z_VELOCITY:11 EARTH_SUN_DISTANCE_RATIO:11 LOCATION_TOLERANCE_RADIAL:11
    LOCATION_TOLERANCE_CROSSTRACK:11 LOCATION_TOLERANCE_ALONGTRACK:11 YAW_ERROR:11 ROLL_ERROR:11
    PITCH_ERROR:11 SUBSAT_LATITUDE_START:11 SUBSAT_LONGITUDE_START:11 SUBSAT_LATITUDE_END:11
    SUBSAT_LONGITUDE_END:11 LEAP_SECOND:2 LEAP_SECOND_UTC:15 TOTAL_RECORDS:6 TOTAL_MPHR:6 TOTAL_SPHR:6
    TOTAL_IPR:6 TOTAL_GEADR:6 TOTAL_GIADR:6 TOTAL_VEADR:6 TOTAL_VIADR:6 TOTAL_MDR:6 COUNT_DEGRADED_INST_MDR:6
    COUNT_DEGRADED_PROC_MDR:6 COUNT_DEGRADED_INST_MDR_BLOCKS:6 COUNT_DEGRADED_PROC_MDR_BLOCKS:6
    DURATION_OF_PRODUCT:8 MILLISECONDS_OF_DATA_PRESENT:8 MILLISECONDS_OF_DATA_MISSING:8 SUBSETTED_PRODUCT:1
"""
_GROUPS = {"AMSA": 1, "IASI": 8, "MHSx": 9}
_SIGNED = {"integer2": ">i2", "integer4": ">i4"}
# The bands of the real Arctic scan line: first sample, last sample, exponent
SCALE_BANDS = [(2581, 5920, 7), (5921, 9008, 8), (9009, 9540, 9), (9541, 10720, 8), (10721, 11041, 9)]
_AMSU_A_WAVENUMBERS = [0.79388, 1.04739, 1.67783, 1.76122, 1.78777, 1.81459, 1.8326, 1.85128]
_AMSU_A_WAVENUMBERS += [*6 * [1.911], 2.96872]
_MHS_BANDS = [(2.96872, 0, 1), (5.23696, 0, 1), (6.1146, 0, 1), (6.1146, -0.0031, 1.00027), (6.34809, 0, 1)]


def short_time(time):
    since = (np.datetime64(time, "ms") - np.datetime64("2000-01-01")).astype(int)
    return struct.pack(">HI", *divmod(since, 86_400_000))


def record(kind, group, subclass, version, time, body):
    return struct.pack(">4BI", kind, group, subclass, version, 20 + len(body)) + 2 * short_time(time) + body


def dummy(time):
    return record(8, 13, 1, 2, time, b"\0")


def main_header(instrument, level, version, time, lines):
    stamp = f"{np.datetime64(time, 's').item():%Y%m%d%H%M%S}Z"
    values = {"INSTRUMENT_ID": instrument, "PRODUCT_TYPE": "xxx", "PROCESSING_LEVEL": level}
    values |= {"SPACECRAFT_ID": "M02", "FORMAT_MAJOR_VERSION": version, "ORBIT_START": 68496}
    values |= {"TOTAL_MDR": lines, "SENSING_START": stamp, "SENSING_END": stamp}
    fields = (field.split(":") for field in _MAIN_HEADER.split())
    text = "".join(f"{name:<30}= {values.get(name, 0):>{width}}\n" for name, width in fields)
    return record(1, 0, 0, 2, time, text.encode())


class Tables:
    def __init__(self, data):
        self._folder = data / "formats" / "eps-native"

    def body(self, table, fields):
        """Values are in the table's units, and are scaled by its power of ten."""
        with (self._folder / f"{table}.csv").open(encoding="latin-1") as file:
            rows = {row["FIELD"].strip(): row for row in csv.DictReader(file) if row["TYPE"]}
        body = bytearray(max(int(row["OFFSET"]) + int(row["FIELD SIZE"]) for row in rows.values()))
        for name, value in fields.items():
            row = rows[name]
            if not isinstance(value, bytes):
                scaled = np.round(np.multiply(value, 10.0 ** int(row["SF"] if row["SF"].isdigit() else 0)))
                value = np.asarray(scaled).astype(_SIGNED.get(row["TYPE"], f">u{row['TYPE SIZE']}")).tobytes()
            assert len(value) == int(row["FIELD SIZE"]), name
            body[int(row["OFFSET"]) : int(row["OFFSET"]) + len(value)] = value
        return bytes(body[20:])

    def iasi_start(self, time, lines, bands=SCALE_BANDS):
        first, last, exponent = np.pad(bands, ((0, 10 - len(bands)), (0, 0))).T
        fields = {"NbScale": len(bands), "Nsfirst": first, "Nslast": last, "ScaleFactor": exponent}
        scales = self.body("GIADR_IASI_xxx_1C_V11", {f"IDefScaleSond{k}": v for k, v in fields.items()})
        quality = record(5, 8, 0, 2, time, bytes(228_326))
        return main_header("IASI", "1C", 11, time, lines) + quality + record(5, 8, 1, 2, time, scales)

    def iasi_line(self, spectra, later_s=0, **changes):
        where, counts = spectra.footprints, np.zeros((120, 8700))
        for first, last, exponent in SCALE_BANDS:
            own = slice(first - 2581, last - 2580)
            counts[:, own] = spectra.radiance[:, own] / 1e5 * 10.0**exponent
        times = where.time[::4] + np.timedelta64(later_s, "s")
        fields = {
            "GEPSDatIasi": b"".join(map(short_time, times)),
            "GGeoSondLoc": np.column_stack([where.longitude, where.latitude]),
            "GGeoSondAnglesMETOP": np.column_stack([where.satellite_zenith_angle, np.full(120, 77.0)]),
            "GGeoSondAnglesSUN": np.column_stack([where.solar_zenith_angle, np.full(120, 99.0)]),
            "IDefSpectDWn1b": struct.pack(">bi", 0, 25),
            "IDefNsfirst1b": 2581,
            "IDefNslast1b": 11041,
            "GS1cSpect": counts,
            "GEUMAvhrr1BCldFrac": 100 * where.cloud_fraction,
            "GEUMAvhrr1BLandFrac": 100 * where.land_fraction,
        }
        return record(8, 8, 2, 5, times[0], self.body("IASI_xxx_1C_V11", fields | changes))

    def microwave(self, instrument, scans, **changes):
        """A product of the whole scan lines in `scans`. `changes` are made to the first."""
        is_mhs, where = instrument == "MHSx", scans.footprints
        bands = _MHS_BANDS if is_mhs else [(wavenumber, 0, 1) for wavenumber in _AMSU_A_WAVENUMBERS]
        wavenumber, intercept, slope = np.transpose(bands)
        values = scans.microwave_brightness_temperature[:, slice(15, 20) if is_mhs else slice(15)]
        radiance = np.nan_to_num(radiance_from_temperature(wavenumber, (values - intercept) / slope))
        unused = np.full(len(scans), 11.0)
        angles = np.column_stack([where.solar_zenith_angle, where.satellite_zenith_angle, unused, unused])
        lines = np.arange(len(scans)).reshape(-1, 90 if is_mhs else 30)
        parts = [main_header(instrument, "1B", 10, where.time[0], len(lines))]
        if is_mhs:
            names = ("CENTRAL_WAVENUMBER_H{}", "TEMPERATURE_H{}_INTERCEPT", "TEMPERATURE_H{}_SLOPE")
            fields = {name.format(n + 1): bands[n][i] for i, name in enumerate(names) for n in range(5)}
            parts.append(record(5, 9, 2, 3, where.time[0], self.body("GIADR_MHS_RADIANCE", fields)))
        for rows in lines:
            fields = {
                "SCENE_RADIANCES" if is_mhs else "SCENE_RADIANCE": radiance[rows],
                "ANGULAR_RELATION": angles[rows],
                "EARTH_LOCATION": np.column_stack([where.latitude[rows], where.longitude[rows]]),
                **(changes if rows[0] == 0 else {}),
            }
            body = self.body("MHS_XXX_1B_V10" if is_mhs else "AMSA_XXX_1B_V10", fields)
            parts.append(record(8, _GROUPS[instrument], 2, 4, where.time[rows[0]], body))
        return b"".join(parts)

"""Legal ways to write the known atmosphere in netCDF. Each function changes one trait of a dataset."""

import numpy as np
import xarray as xr

from formats.nwp.builders import START
from formats.nwp.known import GROUND, HALF_A, HALF_B, HOURS, HYBRID, PRESSURES, A, B

CF_HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
NOMINAL = (A + B * 1e5) / 100  # hPa
NUMBERS = np.arange(1, len(A) + 1)


def with_axis(fields, values, name="level", **attributes):
    return fields.assign_coords(level=("level", values, attributes)).rename(level=name)


def cf_hybrid(fields, p0=1e5, units="Pa", name="p0"):
    terms = f"a: share b: slope p0: {name} ps: sp"
    fields = fields.assign(share=("level", A / 1e5), slope=("level", B), **{name: ((), p0, {"units": units})})
    return with_axis(fields, NOMINAL / 1000, standard_name=CF_HYBRID, formula_terms=terms)


def cf_hybrid_in_pressure(fields):
    fields = fields.assign(offset=("level", A / 100, {"units": "hPa"}), slope=("level", B))
    return with_axis(
        fields, NUMBERS, "k", standard_name=CF_HYBRID, formula_terms="ap: offset b: slope ps: sp"
    )


def cdo_hybrid(fields):
    fields = fields.assign(hyam=("nhym", A, {"units": "Pa"}), hybm=("nhym", B, {"units": "1"}))
    attributes = {"standard_name": "hybrid_sigma_pressure", "units": "level", "positive": "down"}
    return with_axis(fields, 1.0 * NUMBERS, "lev", formula_terms="ap: hyam b: hybm ps: aps", **attributes)


def numbered_from_the_ground(fields):
    fields = fields.assign(hyai=("half", HALF_A, {"units": "Pa"}), hybi=("half", HALF_B))
    return with_axis(fields, NUMBERS[::-1], standard_name="model_level_number", positive="up")


def fv3(fields):
    return with_axis(fields, NOMINAL, "pfull", units="mb").assign_attrs(ak=HALF_A, bk=HALF_B)


def cfgrib_hybrid(fields):
    for name in ("t", "q", "o3"):
        fields[name].attrs["GRIB_pv"] = np.concatenate([HALF_A, HALF_B])
    return with_axis(fields, 1.0 * NUMBERS, "hybrid", standard_name=CF_HYBRID, units="1", positive="down")


def eta(fields):
    fields = fields.assign(hyam=("level", A, {"units": "Pa"}), hybm=("level", B))
    return with_axis(fields, NOMINAL / 1000, "lev", long_name="sigma at midpoints", units="eta")


def sigma(fields):
    attributes = {
        "standard_name": "atmosphere_sigma_coordinate",
        "formula_terms": "sigma: s ps: sp ptop: top",
    }
    fields = fields.assign(top=((), 5.0, {"units": "hPa"}))
    return with_axis(fields, (PRESSURES - 500) / (GROUND - 500), "s", **attributes)


def log_pressure(fields):
    attributes = {"standard_name": "atmosphere_ln_pressure_coordinate", "formula_terms": "p0: ref lev: x3"}
    return with_axis(
        fields.assign(ref=((), 1e5, {"units": "Pa"})), -np.log(PRESSURES / 1e5), "x3", **attributes
    )


def pressure_beside_numbers(fields):
    return with_axis(fields, NUMBERS, "k").assign_coords(p=("k", PRESSURES, {"units": "Pa"}))


# With the pressures that the fields are to be computed for.
LEVELS = {
    "hPa": (PRESSURES, xr.Dataset.copy),
    "Pa": (PRESSURES, lambda f: with_axis(f, PRESSURES, "plev", units="Pa", standard_name="air_pressure")),
    "kPa": (PRESSURES, lambda f: with_axis(f, PRESSURES / 1000, "vertical", units="kPa")),
    "millibars": (
        PRESSURES,
        lambda f: with_axis(f, PRESSURES / 100, "isobaric3", units="millibars", positive="up"),
    ),
    "beside": (PRESSURES, pressure_beside_numbers),
    "sigma": (PRESSURES, sigma),
    "ln": (PRESSURES, log_pressure),
    "a": (HYBRID, cf_hybrid),
    "a, hPa": (HYBRID, lambda f: cf_hybrid(f, 1000.0, "hPa", "reference")),
    "ap": (HYBRID, cf_hybrid_in_pressure),
    "cdo": (HYBRID, cdo_hybrid),
    "upward": (HYBRID, numbered_from_the_ground),
    "fv3": (HYBRID, fv3),
    "eta": (HYBRID, eta),
    "cfgrib": (HYBRID, cfgrib_hybrid),
}


def in_other_units(fields):
    def changed(name, values, units):
        return values.assign_attrs(fields[name].attrs | {"units": units})

    return fields.assign(
        t=changed("t", fields.t - 273.15, "degC"),
        skt=changed("skt", fields.skt - 273.15, "Celsius"),
        q=changed("q", fields.q * 1000, "g/kg"),
        o3=changed("o3", fields.o3 * 1e6 * 28.9647 / 47.9982, "ppmv"),
        sp=changed("sp", fields.sp / 100, "hPa"),
    )


STANDARD_NAMES = {
    "t": "air_temperature",
    "q": "specific_humidity",
    "o3": "mass_fraction_of_ozone_in_air",
    "skt": "surface_temperature",
    "sp": "surface_air_pressure",
}


def by_standard_names(fields):
    for name, standard_name in STANDARD_NAMES.items():
        fields[name].attrs["standard_name"] = standard_name
    if fields.o3.units == "ppmv":
        fields.o3.attrs["standard_name"] = "mole_fraction_of_ozone_in_air"
    return fields.rename({name: f"var{n}" for n, name in enumerate(STANDARD_NAMES)})


NAMES = {
    "cds": xr.Dataset.copy,
    "standard": by_standard_names,
    "geos": lambda f: f.rename(t="T", q="SPFH", o3="O3", skt="TMPSFC", sp="PS"),
    "thredds": lambda f: f.rename(
        t="Temperature_isobaric",
        q="Specific_humidity_isobaric",
        o3="Ozone_Mixing_Ratio_isobaric",
        skt="Temperature_surface",
        sp="Pressure_surface",
    ),
}


def declared_axes(fields):
    fields.lat.attrs, fields.lon.attrs = {"units": "degrees_north"}, {"standard_name": "longitude"}
    return fields.rename(lat="row", lon="column")


def of_two_dimensions(fields):
    latitude, longitude = xr.broadcast(fields.lat, fields.lon)
    fields = fields.drop_vars(["lat", "lon"]).rename_dims(lat="y", lon="x")
    return fields.assign_coords(
        nav_lat=(("y", "x"), latitude.values, {"units": "degrees_north"}),
        nav_lon=(("x", "y"), longitude.values.T, {"units": "degrees_east"}),
    )


PLACES = {
    "plain": xr.Dataset.copy,
    "east": lambda f: f.assign_coords(lon=f.lon % 360).rename(lat="latitude", lon="longitude"),
    "declared": declared_axes,
    "2-D": of_two_dimensions,
    "points": lambda f: f.stack(values=("lon", "lat")).reset_index("values"),
}

EARLIER = START - np.timedelta64(6, "h")
REFERENCE = {"standard_name": "forecast_reference_time"}


def counted_in(fields, name, values, units):
    return fields.assign_coords(time=("time", values, {"units": units})).rename(time=name)


TIMES = {
    "time": xr.Dataset.copy,
    "valid_time": lambda f: f.rename(time="valid_time"),
    "days": lambda f: counted_in(f, "date", 151 + HOURS / 24, "days since 2021-1-1"),
    "zone": lambda f: counted_in(f, "time1", 60 * HOURS, "minutes since 2021-06-01 02:00 +02:00"),
    "step": lambda f: counted_in(f, "step", HOURS + 6, "hours").assign_coords(time=((), EARLIER, REFERENCE)),
    "from the start": lambda f: counted_in(f, "time", HOURS + 6, "hours").assign_coords(
        run=((), EARLIER, REFERENCE)
    ),
    "reftime": lambda f: f.assign_coords(reftime=("time", [EARLIER] * 2, REFERENCE)),
}


def packed(fields):
    """All in 16 bits that has a level or is a field, coordinates and coefficients too."""
    fields = fields.copy()
    for name, variable in fields.variables.items():
        is_coordinate = str(name).lower().startswith(("lat", "lon", "nav", "row", "col", "date"))
        if variable.dtype.kind == "f" and not is_coordinate and np.ptp(variable.values) > 0:
            step = np.ptp(variable.values) / 64000  # it keeps level numbers whole
            packing = {"scale_factor": step, "add_offset": variable.values.min() + 32000 * step}
            variable.encoding = {"dtype": "int16", "_FillValue": -32767, **packing}
    return fields

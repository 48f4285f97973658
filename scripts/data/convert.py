"""Make a file of the data folder from its public source. docs/data.md says where each source is."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile

from iasi_retrieval.base.files import check_writable
from iasi_retrieval.errors import InputError

# The function in `conversions`, and the names of its inputs. One that ends in "..." takes several paths.
KINDS = {
    "gfs": ("weather.gfs", "GRIB..."),
    "reanalysis": ("weather.reanalysis", "GRIB..."),
    "fixed-levels": ("tables.fixed_levels", ""),
    "ascents": ("ascents.radiosondes", "FILE..."),
    "woudc": ("woudc.ozonesondes", "CSV..."),
    "sars": ("sars.soundings", "STATIONS SOUNDING..."),
    "tigr": ("tigr.profiles", "DSF"),
    "rfmip": ("rfmip.columns", "NETCDF"),
    "ecostress": ("emissivities.ecostress", "SPECTRUM..."),
    "crtm": ("emissivities.crtm", "NETCDF"),
    "refractive-index": ("tables.refractive_index", "YAML"),
    "land-map": ("maps.land_and_height", "GLOBE_MASK ETOPO5"),
    "sea-temperature": ("maps.sea_temperature", "NETCDF"),
    "air-temperature": ("maps.air_temperature", "NETCDF"),
    "land-cover": ("maps.land_cover", "GEOTIFF SPECTRA"),
    "partition-sums": ("partition_sums.from_hitran", "Q_FILE..."),
    "cross-sections": ("open_spectroscopy.cross_sections", "XSC..."),
    "induced-absorption": ("open_spectroscopy.induced_absorption", "CIA"),
    "co2-relaxation": ("open_spectroscopy.relaxation", "WTFIT"),
    "socrates-continuum": ("open_spectroscopy.water_continuum", "SELF_296 SELF_260 FOREIGN"),
    "h2o-continuum": ("continua.water", "NETCDF"),
    "co2-continuum": ("continua.carbon_dioxide", "CONTNM_F90"),
    "o2-continuum": ("continua.oxygen", "CONTNM_F90"),
    "n2-continuum": ("continua.nitrogen", "CONTNM_F90"),
    "gsi-departures": ("departures.from_ioda", "IODA"),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    for kind, (_, inputs) in KINDS.items():
        own = kinds.add_parser(kind, help=f"{inputs} OUTPUT")
        for name in inputs.split():
            own.add_argument(name.rstrip("."), type=Path, nargs="+" if name.endswith("...") else None)
        own.add_argument("OUTPUT", type=Path)
    kinds.choices["ascents"].add_argument(
        "--forecast", type=Path, action="append", default=[], help="fields to pair the ascents with"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    given = vars(_parser().parse_args(arguments))
    kind, output = given.pop("kind"), given.pop("OUTPUT")
    function, names = KINDS[kind]
    inputs = [given.pop(name.rstrip(".")) for name in names.split()]
    module, name = function.split(".")
    try:
        if output.exists():  # after a pattern such as *.csv, a forgotten OUTPUT would be the last input
            raise InputError(f"{output} exists; remove it first")
        output.parent.mkdir(parents=True, exist_ok=True)
        check_writable(output)
        getattr(importlib.import_module(f"conversions.{module}"), name)(*inputs, output, **given)
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    except (ValueError, LookupError, BadZipFile) as error:
        sys.exit(f"error: the input is not laid out as `{kind} {names}` expects: {error!r}")
    print(f"wrote {output}")


if __name__ == "__main__":
    main()

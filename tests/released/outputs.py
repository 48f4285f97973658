"""The variables of product files, and the fields and arrays of messages."""

import dataclasses

import eccodes
import h5py
import msgpack
import netCDF4
import numpy as np
import xarray as xr

import iasi_retrieval as iasi
from released.internals import internal

_ATTRIBUTES = ("units", "standard_name", "calendar")


def retrieved_sample():
    """Spectra, and their product with every optional output."""
    bundle = internal("iasi_retrieval", "load_bundle")()
    line, _ = next(internal("iasi_retrieval", "simulated_pass")(bundle, 1, seed=3))
    spectra = line.take(slice(0, None, 15))
    return spectra, iasi.retrieve(spectra, assimilation=True)


def describe_outputs(spectra, product, folder):
    return {
        "netcdf": describe_netcdf(product, folder),
        "hdf5": describe_hdf5(product, folder),
        "ioda": describe_ioda(product, folder),
        "bufr": describe_bufr(product, folder),
        "datasets": describe_datasets(spectra, product, folder),
        "messages": describe_messages(spectra, product),
    }


def describe_netcdf(product, folder):
    with netCDF4.Dataset(iasi.write(product, folder / "product.nc")) as file:
        described = {"global attributes": file.ncattrs()}
        for name, variable in file.variables.items():
            facts = described[name] = {
                "dimensions": " ".join(variable.dimensions),
                "type": str(variable.dtype),
            }
            attributes = variable.__dict__
            facts |= {key: attributes[key] for key in _ATTRIBUTES if key in attributes}
            for key in {"flag_values", "flag_masks"} & attributes.keys():
                facts[key] = dict(zip(variable.flag_meanings.split(), attributes[key].tolist(), strict=True))
    return described


def describe_hdf5(product, folder):
    with h5py.File(iasi.write(product, folder / "product.hdf")) as file:
        names = []
        file.visit(names.append)
        return {
            name: {"row": str(one.shape[1:]), "type": str(one.dtype), "units": one.attrs["units"]}
            for name in names
            if isinstance(one := file[name], h5py.Dataset)
        }


def describe_ioda(product, folder):
    with netCDF4.Dataset(iasi.write(product, folder / "ioda.nc", format="ioda")) as file:
        return {"global attributes": file.ncattrs()} | {
            f"{group.name}/{name}": {"type": str(one.dtype), "units": getattr(one, "units", None)}
            for group in file.groups.values()
            for name, one in group.variables.items()
        }


def describe_bufr(product, folder):
    """Readers find a value by its rank, so each descriptor is listed under its place."""
    message = eccodes.codes_new_from_message(iasi.write(product, folder / "product.bufr").read_bytes())
    descriptors = eccodes.codes_get_array(message, "unexpandedDescriptors").tolist()
    eccodes.codes_release(message)
    return {"descriptors": {str(place): one for place, one in enumerate(descriptors)}}


def describe_datasets(spectra, product, folder):
    """What `simulate` gives, and what the xarray engine does."""
    state = iasi.to_xarray(product).isel(footprint=[0])
    with internal("iasi_retrieval", "create_spectra_file")(folder / "spectra.nc") as file:
        file.append(spectra)
    datasets = {
        "simulate": iasi.simulate(state, channels=[350], jacobians=True),
        "engine": xr.load_dataset(folder / "spectra.nc", engine="iasi_l2"),
    }
    return {
        f"{source}: {name}": {"dimensions": " ".join(one.dims), "units": one.attrs.get("units")}
        for source, dataset in datasets.items()
        for name, one in dataset.variables.items()
    }


def encoded_messages(spectra, product):
    """One message of each kind, and one with its radiances as counts."""
    encode_spectra, encode_soundings, encode_dead_letter, record, error = (
        internal("iasi_service", name)
        for name in ("encode_spectra", "encode_soundings", "encode_dead_letter", "Record", "MessageError")
    )
    microwave = np.linspace(150, 300, 20 * len(spectra)).reshape(-1, 20)
    joined = dataclasses.replace(spectra, microwave_brightness_temperature=microwave)
    rounded = dataclasses.replace(spectra, radiance=np.rint(100 * spectra.radiance).astype(int) / 100)
    refused = record(topic="iasi.l1c", partition=1, offset=2, key=b"key", value=b"refused", arrival=0)
    return {
        "spectra": encode_spectra(joined),
        "spectra in counts": encode_spectra(rounded),
        "soundings": encode_soundings(product.soundings, product.bundle_identity),
        "dead_letter": encode_dead_letter(refused, error("malformed", "not msgpack")),
    }


def describe_messages(spectra, product):
    described = {}
    for kind, value in encoded_messages(spectra, product).items():
        message = msgpack.unpackb(value)
        arrays = message.pop("arrays", {})
        described[kind] = _types(message) | {name: message[name] for name in ("schema_version", "kind")}
        for name, entry in arrays.items():
            facts = {"dtype": entry["dtype"], "rank": len(entry["shape"]), "fields": list(entry)}
            described[f"{kind}: {name}"] = facts
    return described


def _types(fields):
    return {
        name: _types(one) if isinstance(one, dict) else type(one).__name__ for name, one in fields.items()
    }

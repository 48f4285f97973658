"""Run by the released code, in a folder: writes products, a spectra file and messages, and reads today's.

The values are random, which fills every variable and spares compiling the release's kernels.
"""

import dataclasses
from pathlib import Path

import numpy as np

import iasi_retrieval as iasi
from formats import samples
from released.internals import internal
from released.outputs import encoded_messages


def sample():
    """Spectra and a product, by the helpers of whichever tree is on the path."""
    random = np.random.default_rng(0)
    soundings = dataclasses.replace(
        samples.make_soundings(3, covariance=True),
        observed_minus_calculated=random.normal(size=(3, 3)),
        transformed_retrieval=random.normal(size=(3, 57)),
        transformed_operator=random.normal(size=(3, 57, 57)),
    )
    if hasattr(samples, "with_composition"):
        soundings = samples.with_composition(soundings)
    return samples.make_spectra(3), iasi.Product(soundings, "0123456789ab")


def _read_newer_messages():
    """Each `newer KIND.msgpack` becomes `newer KIND.npz`, with the arrays that this code finds in it."""
    for path in Path().glob("newer s*.msgpack"):
        if "spectra" in path.name:
            data = internal("iasi_service", "decode_spectra")(path.read_bytes())
        else:
            data = iasi.Product(*internal("iasi_service", "decode_soundings")(path.read_bytes()))
        np.savez(path.with_suffix(".npz"), **iasi.to_xarray(data).variables)
    letter = internal("iasi_service", "decode_dead_letter")(Path("newer dead_letter.msgpack").read_bytes())
    Path("newer dead_letter.txt").write_text(f"{letter.cause} {letter.topic} {letter.value}")


if __name__ == "__main__":
    spectra, product = sample()
    for name in ("product.nc", "product.bufr", "product.hdf"):
        iasi.write(product, name)
    if "ioda.py" in {path.name for path in Path(iasi.__file__).parent.rglob("*.py")}:
        iasi.write(product, "ioda.nc", format="ioda")
    with internal("iasi_retrieval", "create_spectra_file")(Path("spectra.nc")) as file:
        file.append(samples.with_microwave(spectra))
    for kind, value in encoded_messages(spectra, product).items():
        Path(f"{kind}.msgpack").write_bytes(value)
    _read_newer_messages()

"""Assimilate transformed retrievals into a forecast, and score both against a truth that neither has seen.

    python examples/assimilate.py DATA/references/crtm_iasi_sondes.nc

The file is any collocation file that also holds a forecast, as `background_*`. In that one the truth is a
radiosonde, the forecast is GFS's real one, and the spectra are CRTM's, whose errors our model does not know.
"""

import sys

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

import iasi_retrieval as iasi

cases = xr.load_dataset(sys.argv[1])
names = [name for name in cases.data_vars if name.startswith("background_")]
truth = cases.drop_vars(names)
forecast = cases[names].rename({name: name.removeprefix("background_") for name in names})

# The retrieval must not see the forecast, or their errors would be correlated.
product = iasi.to_xarray(iasi.retrieve(truth, assimilation=True))
accepted = (product.convergence == 5).values
product, truth, forecast = (data.isel(footprint=accepted) for data in (product, truth, forecast))

# The state is temperature, ln humidity and ln ozone in components, then the skin. All of it must be
# analysed, since each transformed retrieval sees all of it. The forecast's ozone is the first guess's.
profiles = [slice(0, 28), slice(28, 46), slice(46, 56)]
log_pressure, projection = np.log(product.state_pressure.values), product.state_projection.values
apart = np.abs(log_pressure[:, None] - log_pressure)
blocks = [
    projection[part] @ (np.outer(error, error) * np.exp(-apart / depth)) @ projection[part].T
    for part, error, depth in zip(
        profiles,
        [np.interp(log_pressure, np.log([1e2, 1e4]), ends) for ends in ([3, 1], [0.1, 0.4], [0.1, 0.3])],
        [0.15, 0.1, 0.5],  # in ln pressure
        strict=True,
    )
]
background_error = block_diag(*blocks, 1.0)

background = iasi.to_state(product, forecast).values
operator = product.transformed_operator.values
innovation = product.transformed_retrieval.values - np.einsum("fcs,fs->fc", operator, background)
spread = operator @ background_error @ operator.mT + np.eye(operator.shape[1])  # the errors are of unit size
increment = (background_error @ operator.mT @ np.linalg.solve(spread, innovation[..., None]))[..., 0]

error = background - iasi.to_state(product, truth).values
above_ground = product.state_pressure.values < product.surface_pressure.values[:, None]
scores = {}
for name, part, top, unit in (("temperature", profiles[0], 1e4, "K"), ("ln humidity", profiles[1], 3e4, "")):
    counted = above_ground & (product.state_pressure.values > top)
    before, after = scores[name] = [
        np.sqrt(np.mean((state[:, part] @ product.state_basis.values[part])[counted] ** 2))
        for state in (error, error + increment)
    ]
    print(f"RMS error of {name}: forecast {before:.3f}, analysis {after:.3f} {unit}".rstrip())
print(f"{accepted.sum()} of {len(accepted)} footprints were assimilated")

"""Assimilate one transformed retrieval into a background that is 2 K too warm.

iasi-l2 retrieve spectra.bufr -o soundings.nc --assimilation
python examples/assimilate.py soundings.nc
"""

import sys

import numpy as np
import xarray as xr

product = xr.load_dataset(sys.argv[1])
sounding = product.isel(footprint=np.flatnonzero(product.convergence == 5)[0])
log_pressure = np.log(product.state_pressure.values)


def on_state_levels(name):
    return np.interp(log_pressure, np.log(sounding.pressure), sounding[name])


# Our model has temperature alone. Humidity, ozone and the skin are held at their retrieved values.
temperature, others = slice(28), slice(28, None)
to_observations = sounding.transformed_operator.values
operator = to_observations[:, temperature] @ product.state_projection.values[temperature]
observed = (
    sounding.transformed_retrieval.values
    - to_observations[:, others] @ sounding.retrieved_state.values[others]
)

retrieved = on_state_levels("air_temperature")
background = retrieved + 2
background_error = 2**2 * np.exp(-np.abs(log_pressure[:, None] - log_pressure))

# The operator acts on the difference from the first guess, and the observations' error covariance is I.
innovation = observed - operator @ (background - on_state_levels("first_guess_air_temperature"))
spread = operator @ background_error @ operator.T + np.eye(len(observed))
analysis = background + background_error @ operator.T @ np.linalg.solve(spread, innovation)

troposphere = (log_pressure > np.log(1e4)) & (log_pressure < np.log(float(sounding.surface_pressure)))
before, after = (np.abs(profile - retrieved)[troposphere].mean() for profile in (background, analysis))
print(f"Mean distance from the retrieval: {before:.2f} K before, {after:.2f} K after")

import numpy as np
from matplotlib.image import imread

from formats.samples import make_soundings
from iasi_retrieval.flags import Convergence
from iasi_retrieval.validation.plots import plot_profiles


def coloured_pixels(path, soundings):
    plot_profiles({"a $title_^$": soundings}, path)
    red, _, blue = np.moveaxis(imread(path)[..., :3], -1, 0)
    return np.count_nonzero(red > blue + 0.2), np.count_nonzero(blue > red + 0.2)


def test_profiles_are_coloured_by_method_and_failed_ones_left_out(tmp_path):
    soundings = make_soundings()
    soundings.best.air_temperature[0] = soundings.best.pressure[0] = np.nan
    soundings.convergence[:] = Convergence.NOT_ATTEMPTED
    orange, blue = coloured_pixels(tmp_path / "regression.png", soundings)
    assert orange > 5 * blue
    soundings.convergence[:] = Convergence.CONVERGED_ACCEPTED
    orange, blue = coloured_pixels(tmp_path / "onedvar.png", soundings)
    assert blue > 5 * orange

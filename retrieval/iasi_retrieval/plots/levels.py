"""Pressure as the vertical coordinate of a picture."""

from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

_PRESSURE_TICKS_HPA = (0.1, 1, 3, 10, 30, 100, 200, 300, 500, 700, 1000)


def pressure_axis(axes: Axes, top_hpa: float) -> None:
    """A logarithmic y axis in hPa, from the ground up."""
    crowded = (200, 500, 700) if top_hpa < 10 else (700,) if top_hpa < 100 else ()
    axes.set_yscale("log")
    axes.set_yticks([tick for tick in _PRESSURE_TICKS_HPA if tick not in crowded])
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(ylim=(1050, top_hpa), ylabel="pressure (hPa)")
    axes.grid(alpha=0.3)

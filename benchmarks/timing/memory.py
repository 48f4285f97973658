"""The memory of `retrieve` and of `serve`, by their workers and their input."""

import subprocess
import tempfile
from pathlib import Path

from soaking.deployment import Deployment, temporary_deployment
from soaking.release import released_variables
from soaking.trial import Trial
from timing.commands import command_line, environment, peak_bytes, tree_bytes
from timing.inputs import clear_netcdf
from timing.row import Row
from timing.scenes import mixed_lines

_FEW_LINES, _MANY_LINES = 10, 100
_WORKERS = (1, 2, 4)
_FURTHER_WORKER_MB, _FLAT = 250, 1.1


def measure(data: Path) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (clear_netcdf(Path(folder), lines) for lines in (_FEW_LINES, _MANY_LINES))
        of_retrieve, small = [_retrieve_mb(many, workers) for workers in _WORKERS], _retrieve_mb(few, 2)
        before = _retrieve_mb(many, 1, released_variables())
    with temporary_deployment() as deployment:
        of_serve = [_serve_mb(deployment, data, workers) for workers in _WORKERS]
        served_before = _serve_mb(deployment, data, 1, released_variables())
    growth = f"{small:.0f}, then {of_retrieve[1]:.0f} MB"
    return [
        _by_workers("`retrieve`", of_retrieve, before),
        _by_workers("`serve`", of_serve, served_before),
        Row(
            "memory of `retrieve`, two workers, ten times the input",
            growth,
            "flat",
            of_retrieve[1] < _FLAT * small,
        ),
    ]


def _by_workers(what: str, sizes: list[float], before: float) -> Row:
    further = max((sizes[i + 1] - sizes[i]) / (_WORKERS[i + 1] - _WORKERS[i]) for i in range(len(sizes) - 1))
    return Row(
        f"memory of {what} with {' / '.join(map(str, _WORKERS))} workers",
        f"{' / '.join(f'{size:.0f}' for size in sizes)} MB: up to {further:.0f} for a further one",
        f"under {_FURTHER_WORKER_MB}",
        further < _FURTHER_WORKER_MB,
        f"{before:.0f} MB",
    )


def _retrieve_mb(source: Path, workers: int, variables: dict[str, str] | None = None) -> float:
    command = command_line("retrieve", source, "-o", source.with_name("product.nc"))
    variables = environment(workers=workers) | (variables or {})
    with subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL) as process:
        peak = peak_bytes(process)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    source.with_name("product.nc").unlink()
    return peak / 1e6


def _serve_mb(
    deployment: Deployment, data: Path, workers: int, variables: dict[str, str] | None = None
) -> float:
    """Just after a backlog of mixed skies."""
    name = f"memory-{workers}-{len(variables or {})}"
    trial = Trial(deployment, name, mixed_lines(data)[0])
    with trial.serving(workers=workers, latency_budget_s="off", variables=variables):
        trial.capacity(3 * _FEW_LINES)
        return tree_bytes(deployment.processes[name]) / 1e6

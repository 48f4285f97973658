"""The faults. Each returns once its cause is gone and what it ended is at work again."""

import resource
import time
from collections.abc import Callable
from functools import partial

from soaking.deployment import Deployment

_FOLDER_FAULT_S = 3


def all_faults(deployment: Deployment, outage_s: float) -> dict[str, Callable[[], None]]:
    """By name. None ends serve-1, whose memory is thus followed through the whole run."""
    return {
        "kill -9 of serve": partial(_replace, deployment, "serve-2", "ready: ", kill=True),
        "kill -9 of ingest": partial(_replace, deployment, "ingest", "taken in", kill=True),
        "kill -9 of export": partial(_replace, deployment, "export", "exporting", kill=True),
        "a member leaves and joins": partial(_replace, deployment, "serve-2", "ready: ", kill=False),
        "full folder": partial(_fill_folder, deployment),
        "read-only folder": partial(_lock_folder, deployment),
        "broker restart": partial(_restart_broker, deployment),
        "broker down, and at a member's start": partial(_lose_broker, deployment, outage_s),
    }


def _replace(deployment: Deployment, name: str, sign_of_life: str, *, kill: bool) -> None:
    deployment.end(name, kill=kill)
    seen = deployment.count_in_log(name, sign_of_life)
    deployment.restart(name)
    deployment.wait_for_log(name, sign_of_life, seen)


def _fill_folder(deployment: Deployment) -> None:
    """A limit on the size of files stands in for the disk. It silences a long log too."""
    export, unlimited = deployment.processes["export"], resource.RLIM_INFINITY
    export.rlimit(resource.RLIMIT_FSIZE, (50_000, unlimited))
    time.sleep(_FOLDER_FAULT_S)
    export.rlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))


def _lock_folder(deployment: Deployment) -> None:
    seen = deployment.count_in_log("export", "cannot be written")
    deployment.products.chmod(0o555)
    try:
        deployment.wait_for_log("export", "cannot be written", seen)
        time.sleep(_FOLDER_FAULT_S)
    finally:
        deployment.products.chmod(0o755)


def _restart_broker(deployment: Deployment) -> None:
    deployment.stop_broker()
    deployment.start_broker()


def _lose_broker(deployment: Deployment, outage_s: float) -> None:
    deployment.stop_broker()
    back = time.monotonic() + outage_s
    deployment.end("serve-2", kill=False)
    seen = deployment.count_in_log("serve-2", "ready: ")
    deployment.restart("serve-2")
    time.sleep(max(0.0, back - time.monotonic()))
    deployment.start_broker()
    deployment.wait_for_log("serve-2", "ready: ", seen)

"""Which command gets which port, where they share a machine and their settings."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from prometheus_client import CollectorRegistry

from iasi_service.errors import ServiceError
from iasi_service.monitoring.endpoints import monitoring_server
from iasi_service.monitoring.health import Health
from iasi_service.settings.loading import Settings

_log = logging.getLogger(__name__)

OWN_PORTS = {"ingest": 8462, "export": 8463, "calibrate": 8464}
_HAND_OVER_S = 5


def claim_port(port: int) -> None:
    """For `serve`, which has first call on `http_port`: another command that holds it moves on."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as bell:
        bell.settimeout(_HAND_OVER_S)
        bell.connect(_bell_address(port))
        bell.recv(1)


@contextmanager
def guest_monitoring(
    command: str, settings: Settings, registry: CollectorRegistry, health: Health
) -> Iterator[None]:
    """Answer on `http_port` if that is set and free, else on the command's own port, else on any."""
    host, given = settings.http_host, "http_port" in settings.model_fields_set
    choices = iter([*([settings.http_port] if given else []), OWN_PORTS[command], 0])

    def listen() -> int | None:
        for choice in choices:
            try:
                port = server.enter_context(monitoring_server(host, choice, registry, health))
            except ServiceError as error:
                _log.warning("%s", error)
            else:
                _log.info("monitoring on %s:%d", host, port)
                return port
        return None  # the data matter more

    def give_way() -> None:
        with suppress(OSError), bell.accept()[0]:
            bell.close()
            server.close()
            _log.warning("serve takes over http_port; give each command a port of its own")
            listen()

    with ExitStack() as server, socket.socket(socket.AF_UNIX) as bell:
        if listen() == settings.http_port:
            with suppress(OSError):  # only Linux has such addresses
                bell.bind(_bell_address(settings.http_port))
                bell.listen()
                threading.Thread(target=give_way, daemon=True).start()
        yield


def _bell_address(port: int) -> str:
    """An abstract address belongs to the network namespace, just as the port does."""
    return f"\0iasi-l2-port-{port}"

import threading

import pytest

from iasi_service.errors import ServiceError
from iasi_service.metrics import Metrics
from iasi_service.monitoring import monitoring_server
from service.probes import get


def test_health_is_up_at_once_and_readiness_when_told():
    ready = threading.Event()
    with monitoring_server("127.0.0.1", 0, Metrics().registry, ready) as port:
        assert [get(port, path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 503, 404]
        ready.set()
        assert get(port, "/readyz")[0] == 200
        assert 'iasi_l2_footprints_total{outcome="shed"} 0.0' in get(port, "/metrics")[1]


def test_a_port_in_use_names_the_setting():
    arguments = Metrics().registry, threading.Event()
    with (
        monitoring_server("127.0.0.1", 0, *arguments) as port,
        pytest.raises(ServiceError, match="IASI_L2_HTTP_PORT"),
        monitoring_server("127.0.0.1", port, *arguments),
    ):
        pass

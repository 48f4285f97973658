"""The routes and metrics of a command that has just started and has no broker."""

import os
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families

from released.internals import internal

_PATIENCE_S = 120
_METRICS = {"serve": "Metrics", "ingest": "IngestMetrics", "export": "ExportMetrics"}


def describe_endpoints(*command):
    """The routes, and the metrics."""
    with _running(command) as get:
        answers = {path: get(path) for path in ("/metrics", "/healthz", "/readyz")}
    routes = {path: {"status while starting": status} for path, (status, _) in answers.items()}
    # A page shows no labels of a metric that has no series yet.
    collectors = internal("iasi_service", _METRICS[command[0]])().registry._names_to_collectors
    metrics = {}
    for family in text_string_to_metric_families(answers["/metrics"][1]):
        if family.name.startswith("iasi_l2_") and not family.name.endswith("_created"):
            collector = collectors[family.name]
            series = {f"{name}={value}" for one in family.samples for name, value in one.labels.items()}
            metrics[family.name] = {
                "type": family.type,
                "labels": list(collector._labelnames),
                "values at the start": sorted(
                    one for one in series if not one.startswith(("le=", "identity="))
                ),
                "buckets": [str(bound) for bound in getattr(collector, "_upper_bounds", [])],
            }
    return routes, metrics


def describe_guests(folder):
    """The same for the other two commands that listen."""
    described = {}
    for command in (("ingest", "--watch", folder), ("export", folder)):
        routes, metrics = describe_endpoints(*command)
        described |= {f"routes of {command[0]}": routes, f"metrics of {command[0]}": metrics}
    return described


@contextmanager
def _running(command):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def get(path):
        give_up = time.monotonic() + _PATIENCE_S
        while True:
            try:
                with closing(HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_S)) as connection:
                    connection.request("GET", path)
                    response = connection.getresponse()
                    return response.status, response.read().decode()
            except ConnectionRefusedError:
                assert process.poll() is None and time.monotonic() < give_up, f"{command[0]} is silent"
                time.sleep(0.05)

    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        environment = {name: value for name, value in os.environ.items() if not name.startswith("IASI_L2_")}
        environment["IASI_L2_HTTP_PORT"] = str(port)
        environment["IASI_L2_KAFKA__BOOTSTRAP_SERVERS"] = f"127.0.0.1:{no_broker.getsockname()[1]}"
        with subprocess.Popen([sys.executable, "-m", "iasi_service", *command], env=environment) as process:
            try:
                yield get
            finally:
                process.kill()

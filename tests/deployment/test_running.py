"""The image's install, started as the chart says, between a real Kafka and a real Prometheus.

Each has the rendered environment and arguments, but for listening on loopback. `ingest` logs in with a
client certificate and `export` with SASL, from Secrets that are laid out as their volumes say.
"""

import json
import math
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from deployment.chart import CHART, Release
from deployment.image import Image
from deployment.prometheus import scraping
from deployment.read_only import read_only
from formats.samples import joined
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from iasi_retrieval.formats.products.netcdf import read_product
from service.broker import Broker
from service.calibrate.feed import Feed
from service.probes import assert_stop_cleanly, get, require, wait_for

DASHBOARD = json.loads((CHART / "files" / "dashboard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
FOOTPRINTS = 240  # in each of two files


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def releases(broker, ports):
    def release(listener, **kafka):
        values = {"ingest": {"enabled": True}, "export": {"enabled": True}, "calibrate": {"enabled": True}}
        values["settings"] = {"http_port": ports.pop(), "microwave_wait_s": 0, "export_granule_wait_s": 1}
        values["settings"] |= {"calibration": "follow", "calibrate_interval_s": 1}
        return Release(values | {"kafka": {"bootstrapServers": broker.addresses[listener], **kafka}})

    tls = {"enabled": True, "ca": {"secretName": "ca"}}
    return {
        "serve": release("PLAINTEXT"),
        "calibrate": release("PLAINTEXT"),
        "ingest": release("MUTUAL", tls=tls | {"client": {"secretName": "client", "passwordKey": "phrase"}}),
        "export": release("SASL", tls=tls, sasl={"secretName": "login", "mechanism": "PLAIN"}),
    }


def mount_volumes(image, chart, component, broker):
    """Returns the folders that may be written to."""
    secrets = {
        ("ca", "ca.crt"): (broker.folder / "ca.pem").read_text(),
        ("client", "tls.crt"): (broker.folder / "client.pem").read_text(),
        ("client", "tls.key"): (broker.folder / "client.key").read_text(),
        ("client", "phrase"): broker.key_password,
        ("login", "username"): broker.user,
        ("login", "password"): broker.password,
    }
    writable = []
    for path, (source, is_read_only) in chart.mounts(component).items():
        folder = Path(image.inside(path))
        folder.mkdir(parents=True, exist_ok=True)
        writable += [] if is_read_only else [folder]
        for secret in (entry["secret"] for entry in source.get("projected", {}).get("sources", [])):
            for item in secret["items"]:
                (folder / item["path"]).write_text(secrets[secret["name"], item["key"]])
    return writable


def end(process):
    process.kill()
    process.wait()
    print(f"{process.log.name}:\n{process.log.read_text()[-4000:]}")


@pytest.fixture(scope="module")
def running(tmp_path_factory, bundle):
    """All of it, once two files have passed, with a scrape after each, and a calibration is in force."""
    require("java", "mvn", "prometheus", "setpriv")
    new_folder = tmp_path_factory.mktemp
    broker = Broker(new_folder("kafka"))
    *ports, prometheus_port = free_ports(5)
    charts, logs = releases(broker, ports.copy()), new_folder("logs")
    with ExitStack() as stack:
        prometheus = stack.enter_context(scraping(ports, prometheus_port, new_folder("prometheus")))
        stack.callback(broker.stop)
        with ThreadPoolExecutor() as meanwhile:
            starting = meanwhile.submit(broker.start)
            image = Image(new_folder("root"))
            starting.result()
        writable = [
            path for name, chart in charts.items() for path in mount_volumes(image, chart, name, broker)
        ]
        stack.enter_context(read_only(image.root))
        for folder in writable:
            folder.chmod(0o755)
        processes = {}
        for name, chart in charts.items():
            environment = chart.environment(name) | {"IASI_L2_HTTP_HOST": "127.0.0.1"}
            processes[name] = image.start(chart.container(name)["args"], environment, logs / name)
            stack.callback(end, processes[name])

        watched = [prometheus.process, *processes.values()]
        feed = Feed(bundle)
        feed.steps_k[:] = 0.3
        wait_for(prometheus.is_ready, *watched)
        for count in (1, 2):
            with create_spectra_file(image.root / "data" / "incoming" / f"{count}.nc") as file:
                file.append(joined(feed.lines(FOOTPRINTS // 120)))
            totals = (f"sum(iasi_l2_{command}footprints_total)" for command in ("ingest_", "", "export_"))
            all_scraped = f"{' + '.join(totals)} == {3 * count * FOOTPRINTS}"
            wait_for(lambda query=all_scraped: prometheus.query(query), *watched)
        wait_for(lambda: prometheus.query("iasi_l2_calibration_age_seconds >= 0"), *watched)
        yield SimpleNamespace(root=image.root, charts=charts, prometheus=prometheus, processes=processes)


def as_grafana_sends(expression):
    for name, value in {
        "namespace": ".*",
        "job": "iasi-l2",
        "__rate_interval": "5m",
        "__range": "6h",
    }.items():
        expression = expression.replace(f"${name}", value)
    return expression


@pytest.mark.parametrize("probe", ["startupProbe", "livenessProbe", "readinessProbe"])
@pytest.mark.parametrize("command", ["ingest", "serve", "export", "calibrate"])
def test_the_probes_pass(running, command, probe):
    container = running.charts[command].container(command)
    request = container[probe]["httpGet"]
    (port,) = (port["containerPort"] for port in container["ports"] if port["name"] == request["port"])
    assert wait_for(lambda: (status := get(port, request["path"])[0]) != 503 and status) == 200


def test_files_come_out_as_products(running):
    def exported():
        files = (running.root / "data" / "products").glob("*.nc")
        return sum(len(batch) for path in files for batch in read_product(path))

    assert wait_for(lambda: exported() == 2 * FOOTPRINTS, *running.processes.values())


def test_nothing_was_compiled(running):
    """What it compiled would go to its home, which is the one folder that it can write to."""
    assert list((running.root / "opt").rglob("*.kernel"))
    assert not list((running.root / "tmp").rglob("*.kernel"))


@pytest.mark.parametrize("panel", PANELS, ids=[panel["title"] for panel in PANELS])
def test_each_query_of_a_panel_returns_data(running, panel):
    assert panel["targets"]
    for target in panel["targets"]:
        # A fallback would give data for any name.
        series = running.prometheus.query(as_grafana_sends(target["expr"]).removesuffix(" or vector(0)"))
        assert series, target["expr"]
        for labels, value in series:
            assert math.isfinite(value), (target["expr"], labels)
            assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= labels.keys()


def test_the_dashboard_offers_the_job(running):
    (variable,) = (item for item in DASHBOARD["templating"]["list"] if item["name"] == "job")
    selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
    assert [labels[label] for labels, _ in running.prometheus.query(as_grafana_sends(selector))] == [
        "iasi-l2"
    ]


def test_the_rules_select_series_that_the_service_has(running):
    def evaluated_rules():
        (group,) = running.prometheus.ask("rules")["groups"]
        return all(rule["health"] != "unknown" for rule in group["rules"]) and group["rules"]

    for rule in wait_for(evaluated_rules):
        assert rule["health"] == "ok", rule
        for selector in re.findall(r"[\w:]+{.*?}", rule["query"]):
            if ":" in selector and rule["type"] == "alerting":  # recorded at the next evaluation
                wait_for(lambda query=selector: running.prometheus.query(query))
            assert running.prometheus.query(selector), selector


def test_sigterm_ends_each_command_cleanly(running):
    """The last test, since it ends what the others share."""
    assert_stop_cleanly(*running.processes.values())

"""The Dockerfile, its pins and the compose file, as far as they can be checked without running them."""

import json
import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import requires
from pathlib import Path, PurePosixPath

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from deployment.chart import REPOSITORY
from deployment.image import stages
from formats.tools import program
from iasi_service.settings.loading import load_settings

PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
SERVICES = yaml.safe_load((REPOSITORY / "compose.yaml").read_text())["services"]


def pins(name):
    lines = [line for line in (REPOSITORY / name).read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    return dict(line.split("==") for line in lines)


def needed_by(requirements):
    """The names of these installed packages and of all that they need."""
    names, waiting = set(), list(requirements)
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in names and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            names.add(name)
            waiting += requires(name) or []
    return names


def mounted_files(service):
    """The files of the repository, by their paths in the container."""
    mounts = (volume.split(":") for volume in SERVICES[service]["volumes"] if volume.startswith("./"))
    return {PurePosixPath(target): REPOSITORY / source for source, target, _ in mounts}


def test_hadolint_finds_nothing():
    hadolint = Path(sysconfig.get_path("scripts"), "hadolint")
    subprocess.run([hadolint, "--failure-threshold", "style", REPOSITORY / "Dockerfile"], check=True)


def test_the_image_has_the_versions_that_are_tested():
    assert pins("requirements.txt").items() <= pins("requirements-dev.txt").items()


def test_the_image_has_no_package_that_it_does_not_need():
    assert pins("requirements.txt").keys() == needed_by(PROJECT["dependencies"])


def test_the_pins_meet_what_the_project_asks_for():
    extras = [text for extra in PROJECT["optional-dependencies"].values() for text in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins("requirements-dev.txt")[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_compose_file_fits_its_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, REPOSITORY / "compose.yaml"], check=True)


@pytest.mark.parametrize("name", ["ingest", "serve", "export", "calibrate"])
def test_compose_gives_each_command_valid_settings_and_time_to_drain(name, monkeypatch):
    service = SERVICES[name]
    for variable, value in service["environment"].items():
        monkeypatch.setenv(variable, re.sub(r"\$\{\w+:-(.*)\}", r"\1", value))
    settings = load_settings()
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert advertised == f"PLAINTEXT://{settings.kafka.bootstrap_servers}"
    assert int(service["stop_grace_period"].removesuffix("s")) > settings.shutdown_grace_s
    # A new volume belongs to root, unless the image has a folder of its user's in that place.
    owned = re.search(r"install -d .*", (REPOSITORY / "Dockerfile").read_text())[0].split()
    assert all(volume.split(":")[1] in owned for volume in service.get("volumes", []) if volume[0] != ".")


def test_compose_publishes_ports_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_prometheus_of_compose_finds_its_rules_and_the_commands(tmp_path):
    for target, source in mounted_files("prometheus").items():
        (tmp_path / target.name).symlink_to(source)
    subprocess.run([program("promtool"), "check", "config", tmp_path / "prometheus.yml"], check=True)
    (job,) = yaml.safe_load((tmp_path / "prometheus.yml").read_text())["scrape_configs"]
    port = load_settings().http_port
    names = [name for name, service in SERVICES.items() if "build" in service]
    (found,) = job["dns_sd_configs"]
    assert (sorted(found["names"]), found["type"], found["port"]) == (sorted(names), "A", port)
    assert {SERVICES[name]["environment"]["IASI_L2_HTTP_PORT"] for name in names} == {str(port)}
    assert dict(stages()[-1])["EXPOSE"] == str(port)


def test_the_grafana_of_compose_finds_the_dashboard():
    files = mounted_files("grafana")
    assert all(source.is_file() for source in files.values())
    home = PurePosixPath(SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    (provider,) = yaml.safe_load((REPOSITORY / "deploy" / "grafana-dashboards.yaml").read_text())["providers"]
    assert provider["options"]["path"] == str(home.parent)
    assert json.loads(files[home].read_text())["uid"] == "iasi-l2"

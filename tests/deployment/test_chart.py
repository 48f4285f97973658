"""The chart as helm renders it. kubernetes-validate knows no custom resources, so they have tests here."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path

import pytest
import yaml

from deployment.chart import CHART, REPOSITORY, Release, helm
from formats.tools import program
from iasi_service.settings.loading import Settings, load_settings

VALUES = {"least": {}} | {
    path.stem: yaml.safe_load(path.read_text()) for path in Path(__file__).with_name("values").iterdir()
}
CUSTOM = {"ScaledObject", "TriggerAuthentication", "ServiceMonitor", "PrometheusRule"}


@cache
def release(name):
    return Release(VALUES[name])


@pytest.fixture
def settings_of(monkeypatch, tmp_path):
    """What the service makes of a container's variables, with a file for each mounted secret."""

    def load(chart, component="serve"):
        for name, value in chart.environment(component).items():
            if value.startswith("/secrets/"):
                value = tmp_path / Path(value).name
                value.touch()
            monkeypatch.setenv(name, str(value))
        return load_settings()

    return load


def selects(selector, labels):
    return bool(selector) and selector.items() <= labels.items()


@pytest.mark.parametrize("name", VALUES)
def test_helm_lint_passes(name):
    run = helm("lint", "--strict", CHART, values=VALUES[name])
    assert run.returncode == 0, run.stdout + run.stderr


def test_every_resource_fits_the_schema_of_kubernetes():
    resources = [resource for name in VALUES for resource in release(name).resources]
    run = subprocess.run(
        [sys.executable, "-m", "kubernetes_validate", "--strict", "-"],
        input="".join(release(name).text for name in VALUES),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count(" passed for ") == sum(item["kind"] not in CUSTOM for item in resources)


def test_the_chart_has_the_version_of_the_package():
    version = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["version"]
    assert release("least").container("serve")["image"] == f"iasi-l2:{version}"


def test_a_digest_stands_in_for_the_tag():
    digest = "sha256:" + "0" * 64
    assert Release({"image": {"digest": digest}}).container("serve")["image"] == f"iasi-l2@{digest}"


def test_the_broker_alone_gives_serve_with_the_defaults_of_the_code(settings_of):
    defaults = Settings().model_dump()
    defaults |= {"http_host": "0.0.0.0", "workers": 1}
    defaults["kafka"]["bootstrap_servers"] = "kafka:9092"
    chart = release("least")
    assert sorted(item["kind"] for item in chart.resources) == [
        "Deployment",
        "PodDisruptionBudget",
        "Service",
    ]
    assert settings_of(chart).model_dump() == defaults


def test_every_setting_can_be_given():
    offered = json.loads((CHART / "values.schema.json").read_text())["properties"]["settings"]
    made = release("everything").environment("serve") | release("everything").environment("ingest")
    secrets = {"kafka.sasl_password", "kafka.ssl_key_password", "wis2.password"}

    def dotted(groups):
        return {f"{name}.{inner}".rstrip(".") for name, group in groups.items() for inner in group or [""]}

    in_schema = dotted({name: entry.get("properties") for name, entry in offered["properties"].items()})
    in_code = dotted(
        {name: isinstance(value, dict) and value for name, value in Settings().model_dump().items()}
    )
    from_values = {name.lower().removeprefix("iasi_l2_").replace("__", ".") for name in made.keys() - {"TZ"}}
    other_ways = {"export_granule_s"} | {name for name in in_code if name.startswith("kafka.sasl_oauth_")}
    assert in_schema | from_values | other_ways == in_code - secrets


@pytest.mark.parametrize("component", ["serve", "ingest", "export", "calibrate"])
def test_pods_are_restricted_and_get_time_to_drain(component, settings_of):
    chart = release("everything")
    pod, container = chart.pod(component), chart.container(component)
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert "USER {runAsUser}:{runAsGroup}\n".format(**pod["securityContext"]) in (
        (REPOSITORY / "Dockerfile").read_text()
    )
    assert container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    assert pod["automountServiceAccountToken"] is False
    assert chart.mounts(component)["/tmp"] == ({"emptyDir": {}}, False)
    assert pod["terminationGracePeriodSeconds"] >= settings_of(chart, component).shutdown_grace_s + 10 == 50.5
    assert container["resources"]["limits"]["memory"]


@pytest.mark.parametrize("name", ["everything", "odd-text"])
def test_selectors_find_their_pods_and_no_others(name):
    chart = release(name)
    pods = {
        item["spec"]["template"]["spec"]["containers"][0]["name"]: item["spec"]["template"]["metadata"][
            "labels"
        ]
        for item in chart.all("Deployment")
    }

    def selected(selector):
        return [component for component, labels in pods.items() if selects(selector, labels)]

    for component in pods:
        assert selected(chart.one("Deployment", component)["spec"]["selector"]["matchLabels"]) == [component]
        assert selected(chart.one("Service", component)["spec"]["selector"]) == [component]
    assert selected(chart.one("PodDisruptionBudget")["spec"]["selector"]["matchLabels"]) == ["serve"]
    assert selected(chart.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"]) == list(pods)


def test_a_changed_setting_rolls_the_pods_and_a_changed_count_does_not():
    def template(chart):
        return chart.one("Deployment")["spec"]["template"]

    assert template(Release({"settings": {"co2_ppm": 430}})) != template(release("least"))
    assert template(Release({"serve": {"replicas": 3}})) == template(release("least"))


def test_volumes_are_where_the_commands_look(settings_of):
    chart = release("everything")

    def claim(name):
        return {"persistentVolumeClaim": {"claimName": name}}

    assert settings_of(chart).bundle == Path("/bundle/tuned/2026.bundle")
    assert chart.mounts("serve")["/bundle"] == (claim("models"), True)
    assert chart.mounts("ingest")[chart.container("ingest")["args"][-1]] == (claim("reception"), True)
    assert chart.mounts("ingest")[str(settings_of(chart, "ingest").watch_state.parent)] == (
        claim("ledger"),
        False,
    )
    made = chart.one("PersistentVolumeClaim")
    assert chart.mounts("export")[chart.container("export")["args"][-1]] == (
        claim(made["metadata"]["name"]),
        False,
    )
    assert (made["spec"]["storageClassName"], made["spec"]["resources"]["requests"]["storage"]) == ("", "1Ti")


def test_without_a_volume_for_its_state_ingest_may_write_to_its_folder():
    chart = release("reprocessing")
    made = chart.one("PersistentVolumeClaim", "ingest")
    source = {"persistentVolumeClaim": {"claimName": made["metadata"]["name"]}}
    assert chart.mounts("ingest")["/data/incoming"] == (source, False)
    assert "storageClassName" not in made["spec"]


def test_text_stays_text(settings_of):
    chart, given = release("odd-text"), VALUES["odd-text"]["settings"]
    settings = settings_of(chart)
    assert (*settings.kafka.topics, settings.kafka.serve_group) == ("1e3", "true", "null", "007")
    assert settings.kafka.security_protocol == "SASL_PLAINTEXT"
    assert settings.wis2.username == given["wis2"]["username"]
    assert settings.bundle_identity == given["bundle_identity"]
    assert settings.bundle == Path("/bundle/my model: #1.bundle")
    assert settings.latency_budget_s == 0
    assert chart.environment("serve")["IASI_L2_MICROWAVE_KEEP_S"] == "10000000"
    assert chart.container("serve")["image"] == "iasi-l2:20260105"
    metadata = chart.one("Deployment")["spec"]["template"]["metadata"]
    assert metadata["labels"]["cost-centre"] == "12345678"
    assert metadata["annotations"] == {"note": "yes: {{ no }}", "port": "8461"}
    assert chart.one("ServiceMonitor")["metadata"]["labels"]["tier"] == "1"
    trigger = chart.one("ScaledObject")["spec"]["triggers"][0]["metadata"]
    assert (trigger["topic"], trigger["consumerGroup"], trigger["sasl"]) == ("1e3", "007", "plaintext")
    assert {"parameter": "username", "name": "123", "key": "no"} in (
        chart.one("TriggerAuthentication")["spec"]["secretTargetRef"]
    )


@pytest.mark.parametrize(("text", "budget"), [("off", None), ("false", None), ("2.5", 2.5), ("1000000", 1e6)])
def test_the_budget_can_be_set_on_the_command_line(text, budget, settings_of):
    chart = Release({}, "trial", "--set", f"settings.latency_budget_s={text}")
    assert settings_of(chart).latency_budget_s == budget


def test_any_release_name_gives_valid_names_of_its_own():
    seen = []
    for name in ("iasi-l2", "123", "true", "a.b", "a-b", "x" * 44, "x" * 53, "x" * 52 + "y"):
        for item in Release(VALUES["everything"], name).resources:
            assert re.fullmatch(r"[a-z][a-z0-9-]{0,61}[a-z0-9]", item["metadata"]["name"])
            assert item["metadata"]["labels"]["app.kubernetes.io/instance"] == name
            seen.append((item["kind"], item["metadata"]["name"]))
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"kafka": {"bootstrapServers": ""}}, "kafka.bootstrapServers"),
        ({"kafka": {"bootstrapServers": "kafka://host:9092"}}, "bootstrapServers"),
        ({"kafka": {"outputTopic": "iasi.l1c"}}, "must differ"),
        ({"kafka": {"sasl": {"secretName": "login"}}}, "allowPlaintext"),
        ({"kafka": {"tls": {"ca": {"secretName": "ca"}}}}, "kafka.tls.enabled"),
        ({"kafka": {"sasl": {"username": "iasi"}}}, "secretName"),
        ({"kafka": {"sasl": {"secretName": "login", "mechanism": "OAUTHBEARER"}}}, "tokenUrl"),
        ({"replicas": 3}, "replicas"),
        ({"settings": {"latency_budget": 5}}, "latency_budget"),
        ({"settings": {"wis2": {"password": "in the clear"}}}, "password"),
        ({"settings": {"bundle_identity": 123456789012}}, "bundle_identity"),
        ({"image": {"tag": 1.1}}, "tag"),
        ({"bundle": {"path": "a.bundle"}}, "bundle.volume"),
        ({"serve": {"autoscaling": {"enabled": True, "minReplicas": 9}}}, "maxReplicas"),
        ({"prometheusRule": {"enabled": True, "alerts": {"Typo": {"for": "1m"}}}}, "Typo"),
    ],
)
def test_bad_values_are_refused_by_name(values, named):
    run = helm("template", CHART, values=values)
    assert run.returncode != 0
    assert named in run.stderr


def test_keda_watches_the_group_of_serve_with_its_login(settings_of):
    chart = release("everything")
    kafka, deployment = settings_of(chart).kafka, chart.one("Deployment", "serve")
    scaled, login = chart.one("ScaledObject"), chart.one("TriggerAuthentication")
    assert scaled["apiVersion"] == login["apiVersion"] == "keda.sh/v1alpha1"
    assert scaled["spec"]["scaleTargetRef"] == {"name": deployment["metadata"]["name"]}
    assert "replicas" not in deployment["spec"]
    assert (scaled["spec"]["minReplicaCount"], scaled["spec"]["maxReplicaCount"]) == (2, 8)
    metadata = {
        "bootstrapServers": kafka.bootstrap_servers,
        "topic": kafka.input_topic,
        "consumerGroup": kafka.serve_group,
        "lagThreshold": "1000000",
        "offsetResetPolicy": "earliest",
        "version": "2.1.0",
        "tls": "enable",
        "sasl": "scram_sha512",
    }
    reference = {"name": login["metadata"]["name"]}
    assert scaled["spec"]["triggers"] == [
        {"type": "kafka", "metadata": metadata, "authenticationRef": reference}
    ]
    assert {part["parameter"]: (part["name"], part["key"]) for part in login["spec"]["secretTargetRef"]} == {
        "ca": ("cluster-ca", "ca.crt"),
        "cert": ("client", "tls.crt"),
        "key": ("client", "tls.key"),
        "keyPassword": ("client", "passphrase"),
        "username": ("login", "user"),
        "password": ("login", "password"),
    }


def test_keda_needs_no_login_for_an_open_broker():
    chart = Release({"serve": {"autoscaling": {"enabled": True}}})
    (trigger,) = chart.one("ScaledObject")["spec"]["triggers"]
    assert not {"tls", "sasl", "authenticationRef"} & {*trigger, *trigger["metadata"]}
    assert not chart.all("TriggerAuthentication")


@pytest.mark.parametrize("component", ["serve", "ingest", "export", "calibrate"])
def test_a_service_monitor_leads_to_the_port_of_each_command_under_one_job(settings_of, component):
    chart = release("everything")
    monitor, service = chart.one("ServiceMonitor", component), chart.one("Service", component)
    assert monitor["apiVersion"] == "monitoring.coreos.com/v1"
    assert monitor["metadata"]["labels"]["release"] == "monitoring"
    assert selects(monitor["spec"]["selector"]["matchLabels"], service["metadata"]["labels"])
    (port,), (endpoint,) = service["spec"]["ports"], monitor["spec"]["endpoints"]
    jobs = [service["metadata"]["name"], *(rule["replacement"] for rule in endpoint.pop("relabelings", []))]
    assert jobs[-1] == "trial-iasi-l2-serve"
    assert endpoint == {"port": port["name"], "path": "/metrics", "interval": "15s"}
    listening = {"name": port["targetPort"], "containerPort": settings_of(chart, component).http_port}
    assert chart.container(component)["ports"] == [listening]


def test_export_writes_granules_unless_told_not_to():
    assert release("reprocessing").container("export")["args"][:-1] == ["export", "--granule", "180"]
    assert Release({"export": {"enabled": True, "granuleSeconds": 0}}).container("export")["args"][:-1] == [
        "export"
    ]


def test_calibrate_has_the_bundle_and_the_topic_of_serve(settings_of):
    chart = release("everything")
    assert chart.container("calibrate")["args"] == ["calibrate", "--follow"]
    assert chart.mounts("calibrate")["/bundle"] == chart.mounts("serve")["/bundle"]
    assert chart.environment("calibrate") == chart.environment("serve")
    settings = settings_of(chart)
    assert (settings.follows_calibration, settings.kafka.calibration_topic) == (True, "biases")


def test_by_default_the_chart_sets_nothing_that_the_last_release_would_refuse(release_tree):
    before = helm("template", "trial", release_tree("978ea28") / "helm" / "iasi-l2", values={}).stdout
    assert set(release("least").environment("serve")) == set(re.findall(r"name: (IASI_L2_\w+)", before))


def test_ingest_finds_its_forecasts(settings_of):
    values = {
        "ingest": {"enabled": True, "backgroundVolume": {"persistentVolumeClaim": {"claimName": "nwp"}}}
    }
    chart = Release(values)
    (folder,) = settings_of(chart, "ingest").background
    assert chart.mounts("ingest")[str(folder)] == (values["ingest"]["backgroundVolume"], True)
    named = ["/data/background/a,b", "/data/background/c"]
    chart = Release(values | {"settings": {"background": named}})
    assert settings_of(chart, "ingest").background == tuple(map(Path, named))


@pytest.mark.parametrize(
    ("login", "others", "name"),
    [
        ({"username": "007"}, {}, "007"),
        ({"usernameKey": ""}, {}, "iasi-user"),
        ({}, {"settings": {"kafka": {"sasl_username": "a setting"}}}, "a setting"),
        ({}, {"extraEnv": [{"name": "IASI_L2_KAFKA__SASL_USERNAME", "value": "a variable"}]}, "a variable"),
    ],
)
def test_a_secret_need_hold_only_the_password(settings_of, login, others, name):
    kafka = {"tls": {"enabled": True}, "sasl": {"secretName": "iasi-user", **login}}
    chart = Release({"kafka": kafka, "serve": {"autoscaling": {"enabled": True}}} | others)
    assert settings_of(chart).kafka.secret("sasl_username") == name
    (source,) = chart.mounts("serve")["/secrets/kafka"][0]["projected"]["sources"]
    assert [item["key"] for item in source["secret"]["items"]] == ["password"]
    assert keda_login(chart) == {"password": ("iasi-user", "password"), "username": name}


def keda_login(chart):
    spec = chart.one("TriggerAuthentication")["spec"]
    plain = {one["parameter"]: chart.environment(one["containerName"])[one["name"]] for one in spec["env"]}
    return plain | {one["parameter"]: (one["name"], one["key"]) for one in spec["secretTargetRef"]}


def test_oauth_reaches_the_commands_and_keda(settings_of):
    oauth = {
        "tokenUrl": "https://login.example.org/token",
        "scope": "kafka",
        "extensions": "cluster=a,pool=b",
    }
    sasl = {"secretName": "client", "mechanism": "OAUTHBEARER", "oauth": oauth}
    chart = Release(
        {"kafka": {"tls": {"enabled": True}, "sasl": sasl}, "serve": {"autoscaling": {"enabled": True}}}
    )
    kafka = settings_of(chart).kafka
    assert [kafka.sasl_oauth_token_url, kafka.sasl_oauth_scope, kafka.sasl_oauth_extensions] == [
        *oauth.values()
    ]
    assert chart.one("ScaledObject")["spec"]["triggers"][0]["metadata"]["sasl"] == "oauthbearer"
    assert [keda_login(chart)[name] for name in ("oauthTokenEndpointUri", "scopes", "oauthExtensions")] == [
        *oauth.values()
    ]


def test_a_token_file_needs_no_secret(settings_of):
    sasl = {"mechanism": "OAUTHBEARER", "oauth": {"tokenFile": "/secrets/token"}}
    kafka = settings_of(Release({"kafka": {"tls": {"enabled": True}, "sasl": sasl}})).kafka
    assert (kafka.security_protocol, kafka.sasl_oauth_token_file.name) == ("SASL_SSL", "token")


def as_dependency(folder, dependencies, values):
    shutil.copytree(CHART, folder / "charts" / "iasi-l2", dirs_exist_ok=True)
    listed = [{"name": "iasi-l2", "version": "*", **one} for one in dependencies]
    parent = {"apiVersion": "v2", "name": "centre", "version": "1.0.0", "dependencies": listed}
    (folder / "Chart.yaml").write_text(json.dumps(parent))
    run = helm("template", "x", folder, values=values)
    assert run.returncode == 0, run.stderr
    return list(filter(None, yaml.load_all(run.stdout, yaml.CSafeLoader)))


def test_copies_in_one_release_share_no_name_and_no_pod(tmp_path):
    aliases = ["live", "Live", "re_do_", "007", "x" * 70]
    values = dict.fromkeys([*aliases, "iasi-l2"], VALUES["everything"])
    resources = as_dependency(tmp_path, [{}, *({"alias": alias} for alias in aliases)], values)
    names = [(item["kind"], item["metadata"]["name"]) for item in resources]
    assert len(set(names)) == len(names) == 6 * len(release("everything").resources)
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,61}[a-z0-9]", name) for _, name in names)
    assert {("Deployment", "x-iasi-l2-serve"), ("Deployment", "x-iasi-l2-live-serve")} <= set(names)
    deployments = [item["spec"] for item in resources if item["kind"] == "Deployment"]
    pods = [spec["template"]["metadata"]["labels"] for spec in deployments]
    for spec in deployments:
        assert sum(selects(spec["selector"]["matchLabels"], labels) for labels in pods) == 1
    assert all(re.fullmatch(r"[^\W_][\w-]{0,61}[^\W_]", labels["app.kubernetes.io/name"]) for labels in pods)


@pytest.mark.parametrize("enabled", [True, False])
def test_a_parent_chart_can_switch_it_off(tmp_path, enabled):
    values = {"iasi-l2": {"enabled": enabled, "kafka": {"bootstrapServers": "kafka:9092"}}}
    assert bool(as_dependency(tmp_path, [{"condition": "iasi-l2.enabled"}], values)) == enabled


def test_a_plain_release_keeps_the_names_and_selectors_that_an_upgrade_cannot_change(each_release):
    values = yaml.safe_load((each_release / "tests/deployment/values/everything.yaml").read_text())

    def fixed(chart):
        run = helm("template", "trial", chart, values=values)
        resources = filter(None, yaml.load_all(run.stdout, yaml.CSafeLoader))
        return {
            (one["kind"], one["metadata"]["name"]): one.get("spec", {}).get("selector") for one in resources
        }

    before = fixed(each_release / "helm" / "iasi-l2")
    assert before and before.items() <= fixed(CHART).items()


def test_the_rules_are_those_of_the_file_narrowed_to_the_release(tmp_path):
    chart = release("everything")
    job, resource = chart.one("Service", "serve")["metadata"]["name"], chart.one("PrometheusRule")
    (group,) = yaml.safe_load((CHART / "files" / "alerts.yaml").read_text())["groups"]
    group["rules"] = [rule for rule in group["rules"] if rule.get("alert") != "IasiL2NoData"]
    for rule in group["rules"]:
        rule["expr"] = rule["expr"].replace('job="iasi-l2"', f'job="{job}", namespace="sounding"')
        rule["labels"] = rule.get("labels", {}) | {"job": job, "namespace": "sounding"}
        if rule.get("alert") == "IasiL2DataLate":
            rule |= {"expr": rule["expr"].replace("> 10800", "> 1800"), "for": "5m"}
            rule["labels"]["severity"] = "critical"
    assert (resource["apiVersion"], resource["spec"]) == ("monitoring.coreos.com/v1", {"groups": [group]})
    (tmp_path / "rules.yaml").write_text(yaml.dump(resource["spec"]))
    subprocess.run([program("promtool"), "check", "rules", tmp_path / "rules.yaml"], check=True)


def test_the_dashboard_is_that_of_the_file():
    config = release("everything").one("ConfigMap")
    assert list(config["data"].values()) == [(CHART / "files" / "dashboard.json").read_text()]
    assert config["metadata"]["labels"]["grafana_dashboard"] == "1"


def test_the_network_policy_admits_dns_the_brokers_and_the_scraper():
    policy, given = release("everything").one("NetworkPolicy")["spec"], VALUES["everything"]["networkPolicy"]
    assert [[port["port"] for port in rule["ports"]] for rule in policy["egress"]] == [
        [53, 53],
        [9093, 9094, 9095],
        [8883],
    ]
    assert policy["egress"][1]["to"] == given["kafkaTo"]
    assert [rule["ports"] for rule in policy["ingress"]] == [[{"protocol": "TCP", "port": "http"}]]


def test_with_no_scraper_the_network_policy_admits_nobody():
    policy = release("odd-text").one("NetworkPolicy")["spec"]
    assert "Ingress" in policy["policyTypes"]
    assert "ingress" not in policy
    assert policy["egress"][1] == {"ports": [{"protocol": "TCP", "port": 9092}]}


def test_the_notes_warn_of_what_would_not_work(tmp_path):
    # `helm template` leaves the notes out, and `helm install --dry-run` may want a cluster.
    chart = shutil.copytree(CHART, tmp_path / "chart")
    (chart / "templates" / "notes.yaml").write_text(
        'notes: {{ include "iasi-l2/templates/NOTES.txt" . | toJson }}'
    )

    def notes(values):
        run = helm("template", "trial", chart, "--show-only", "templates/notes.yaml", values=values)
        assert run.returncode == 0, run.stderr
        return yaml.safe_load(run.stdout)["notes"]

    assert "rollout status deployment/trial-iasi-l2-serve" in (fine := notes(VALUES["everything"]))
    assert "exec deployment/trial-iasi-l2-calibrate -- iasi-l2 calibrations" in fine
    assert "Warning" not in fine
    assert "needs a forecast" in notes({"ingest": {"enabled": True}, "calibrate": {"enabled": True}})
    assert notes({"serve": {"replicas": 5}, "prometheusRule": {"enabled": True}}).count("Warning") == 3

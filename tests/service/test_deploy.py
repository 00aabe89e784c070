"""The deployment files, as far as they can be tried without a container engine."""

import os
import re
import subprocess
import sys
import tomllib
from itertools import chain, product
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from benchmarks.processes import CROSSFIX, RedisProcess, clean_environment
from tests.service.scenes import PAIR, scan
from tools.pin import PLATFORMS, environment_of

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_commands_of_docker_compose_run_as_processes(start_node, tmp_path):
    with RedisProcess(tmp_path / "redis", *SERVICES["redis"]["command"][1:]) as redis:
        api, _ = (
            start_node(command=[*CROSSFIX, *SERVICES[name]["command"]], redis_url=redis.url)
            for name in ("api", "worker")
        )
        script = re.sub(r"--speed \S+", "--speed max", SERVICES["replay"]["command"][0])
        path = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
        environment = clean_environment(url=api.url, api_key="") | {"PATH": path}
        subprocess.run([*SERVICES["replay"]["entrypoint"], script], cwd=tmp_path, env=environment, check=True)
        with api.client() as client:
            assert client.status("demo")["tracks"] == 6


def test_one_service_builds_the_image_that_the_others_use():
    (builder,) = (service for service in SERVICES.values() if "build" in service)
    others = [service for name, service in SERVICES.items() if name != "redis"]
    assert {(each["image"], each["pull_policy"]) for each in others} == {(builder["image"], "never")}


def test_each_platform_has_one_pin_for_each_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = map(Requirement, chain(project["dependencies"], *project["optional-dependencies"].values()))
    needs = [need for need in listed if need.name != project["name"]]  # an extra may name the others
    pins = list(map(Requirement, (ROOT / "constraints.txt").read_text().splitlines()[1:]))
    for platform, (_, pythons) in PLATFORMS.items():
        for python, need in product(pythons, needs):
            there = environment_of(platform, python)
            named = [pin for pin in pins if canonicalize_name(pin.name) == canonicalize_name(need.name)]
            held = [pin for pin in named if not pin.marker or pin.marker.evaluate(there)]
            assert len(held) == 1, f"run `make pin`: {need.name}, Python {python}, {platform}"
            assert str(held[0].specifier).removeprefix("==") in need.specifier


def test_kubernetes_runs_the_same_commands():
    for role in ("api", "worker"):
        deployment = next(yaml.safe_load_all((ROOT / f"deploy/kubernetes/{role}.yaml").read_text()))
        (container,) = deployment["spec"]["template"]["spec"]["containers"]
        assert container["args"] == SERVICES[role]["command"]


def test_alerts_use_metrics_that_exist(client, http, network):
    client.put_network(network, PAIR)
    client.send(network, scan(1))
    offered = set(re.findall(r"^# TYPE (\w+)", http.get("/metrics").text, re.MULTILINE))
    used = set(re.findall(r"crossfix_\w+", (ROOT / "deploy/alerts.yml").read_text()))
    assert set() < used <= offered

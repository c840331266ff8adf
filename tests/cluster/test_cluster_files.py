"""The files of cluster/, checked offline: nothing here launches them."""

import importlib.util
import json
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from pipeline.sweep.capacity import NodeType, scalable_nodes
from tests.pipeline.projects import CHECKOUT


def documents(name):
    return list(YAML(typ="safe").load_all(CHECKOUT / "cluster" / name))


def test_the_launcher_file_fits_rays_schema_and_opens_no_port():
    [launcher] = documents("ray-aws.yaml")
    schema = Path(importlib.util.find_spec("ray").origin).parent / "autoscaler" / "ray-schema.json"
    jsonschema.validate(launcher, json.loads(schema.read_bytes()))
    assert launcher["auth_mode"] == "token"
    assert all(node["node_config"]["SecurityGroupIds"] for node in launcher["available_node_types"].values())
    assert "0.0.0.0" not in json.dumps(launcher)


def test_the_launcher_tells_the_sweep_what_its_autoscaler_may_add():
    [launcher] = documents("ray-aws.yaml")
    [told] = [option.split("=", 1)[1] for option in launcher["docker"]["run_options"] if "SRL_AUTOSCALING" in option]
    gpu = launcher["available_node_types"]["gpu"]
    assert scalable_nodes(told) == [NodeType(gpu["resources"]["CPU"], gpu["resources"]["GPU"], gpu["max_workers"])]


def test_the_kuberay_job_is_private_and_matches_the_pins_and_its_autoscaler():
    cluster = documents("kuberay-job.yaml")[1]["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    assert f"ray=={cluster['rayVersion']}" in (CHECKOUT / "constraints.txt").read_text().splitlines()
    [told] = cluster["headGroupSpec"]["template"]["spec"]["containers"][0]["env"]
    [group] = cluster["workerGroupSpecs"]
    limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
    offered = NodeType(int(limits["cpu"]), limits["nvidia.com/gpu"], group["maxReplicas"])
    assert scalable_nodes(told["value"]) == [offered]


def test_the_image_gets_every_file_that_the_template_links_to():
    lines = (CHECKOUT / "cluster" / "Dockerfile.dockerignore").read_text().splitlines()
    linked = {
        f"!{link.resolve().relative_to(CHECKOUT.resolve())}"
        for link in (CHECKOUT / "pipeline/project/template").iterdir()
    }
    assert linked <= set(lines)


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_slurm_script_passes_shellcheck():
    checked = subprocess.run(["shellcheck", CHECKOUT / "cluster" / "slurm.sbatch"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout

"""The files of cluster/, checked offline: nothing here launches them."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from packaging.requirements import Requirement
from ruamel.yaml import YAML

import srlcore
from srl_pipeline.sweep.capacity import NodeType, scalable_nodes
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
    cluster = documents("kuberay-job.yaml")[0]["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    assert f"ray=={cluster['rayVersion']}" in (CHECKOUT / "constraints.txt").read_text().splitlines()
    [told] = cluster["headGroupSpec"]["template"]["spec"]["containers"][0]["env"]
    [group] = cluster["workerGroupSpecs"]
    limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
    offered = NodeType(int(limits["cpu"]), limits["nvidia.com/gpu"], group["maxReplicas"])
    assert scalable_nodes(told["value"]) == [offered]


def test_the_launchers_workers_get_their_gpus_and_its_results_outlive_the_container():
    [launcher] = documents("ray-aws.yaml")
    docker = launcher["docker"]
    assert "--gpus all" in docker["worker_run_options"]
    assert "--gpus" not in str(docker["run_options"] + docker["head_run_options"])  # the head has none
    [kept] = re.findall(r"--volume (\S+):/project", str(docker["head_run_options"]))
    assert f"mkdir -p {kept}" in launcher["initialization_commands"]
    assert launcher["provider"]["cache_stopped_nodes"]


def test_every_kuberay_pod_can_pull_the_image_and_deleting_the_job_keeps_the_project():
    [job], [volume] = documents("kuberay-job.yaml"), documents("kuberay-volume.yaml")
    cluster = job["spec"]["rayClusterSpec"]
    templates = [group["template"] for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])]
    head, worker, _ = pods = [template["spec"] for template in (*templates, job["spec"]["submitterPodTemplate"])]
    assert all(pod["imagePullSecrets"] for pod in pods)
    assert {pod["containers"][0]["image"] for pod in pods} == {documents("ray-aws.yaml")[0]["docker"]["image"]}
    assert srlcore.__version__ in head["containers"][0]["image"]
    assert job["spec"]["backoffLimit"] == 0  # or a diverged seed would be trained again
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == volume["metadata"]["name"]
    assert {"name": "LD_LIBRARY_PATH", "value": "/usr/local/nvidia/lib64"} in worker["containers"][0]["env"]


def test_the_image_is_pinned_is_not_roots_and_gets_all_that_the_build_reads():
    text = (CHECKOUT / "cluster" / "Dockerfile").read_text()
    assert re.search(r"^FROM --platform=linux/amd64 \S+@sha256:[0-9a-f]{64}$", text, re.MULTILINE)
    assert re.search(r"^USER 1000", text, re.MULTILINE)
    pinned = {line.partition("==")[0] for line in (CHECKOUT / "constraints.txt").read_text().splitlines()}
    assert {"boto3", "dvc-s3", "dvc-gs", "jax-cuda12-plugin", "nvidia-cudnn-cu12"} <= pinned
    assert "ARG CUDA=13" in text and {"jax-cuda13-plugin", "nvidia-cudnn-cu13"} <= pinned
    sent = (CHECKOUT / "cluster" / "Dockerfile.dockerignore").read_text().splitlines()
    needed = ["setup.py", "MANIFEST.in", *(CHECKOUT / "MANIFEST.in").read_text().split()[1:]]
    assert {f"!{name.partition('/')[0]}" for name in needed} <= set(sent)


@pytest.mark.parametrize(("python", "jax"), [("3.11", "0.10"), ("3.12", "0.11"), ("3.13", "0.11")])
def test_each_python_gets_one_version_of_jax_and_of_its_cuda_builds(python, jax):
    lines = (CHECKOUT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line.startswith("jax")]
    chosen = [pin for pin in pins if pin.marker.evaluate({"python_version": python})]
    assert sorted(pin.name for pin in chosen) == sorted({pin.name for pin in pins})
    [version] = {str(pin.specifier) for pin in chosen}
    assert version.startswith(f"=={jax}.")


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash 4")
def test_slurms_head_keeps_compiled_programs_in_the_users_own_cache(tmp_path):
    """Stand-ins take the place of SLURM and Python, so Ray is not started."""
    stand_ins = {
        "scontrol": "echo node",
        "python": "true",
        "srun": f'echo "$HOME" "$XDG_CACHE_HOME" >{tmp_path}/draft && mv {tmp_path}/draft {tmp_path}/seen',
        "mktemp": f"mkdir {tmp_path}/private && echo {tmp_path}/private",
        "work": f"until [ -e {tmp_path}/seen ]; do sleep 0.01; done",
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    job = {"SLURM_JOB_NODELIST": "node", "SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "1"}
    environment = job | {"PATH": f"{tmp_path}:/usr/bin:/bin", "HOME": "/home/user"}
    subprocess.run(["bash", CHECKOUT / "cluster" / "slurm.sbatch", "work"], env=environment, check=True, timeout=60)
    assert (tmp_path / "seen").read_text().split() == [f"{tmp_path}/private", "/home/user/.cache"]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_slurm_script_passes_shellcheck():
    checked = subprocess.run(["shellcheck", CHECKOUT / "cluster" / "slurm.sbatch"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout

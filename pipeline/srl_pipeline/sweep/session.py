"""Starting a private Ray on loopback, or joining a cluster, with this code sent to the workers."""

import contextlib
import gc
import logging
import os
import secrets
import shlex
import signal
import site
import socket
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib

from srl_pipeline.project.params import Resources
from srl_pipeline.runs.sources import sources
from srlcore.runtime import cache
from srlcore.runtime.errors import InputError, SrlError
from srlcore.runtime.files import write_files

MAX_TEMPORARY_PATH = 24  # Ray's sockets lie some 80 characters deeper, and a socket's path ends at 103
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_OVERRIDE_JOB_RUNTIME_ENV": "1",  # under `ray job submit` too, workers run the code that keyed the runs
}


def cluster_address(resources: Resources) -> str | None:
    """None stands for a private Ray on this machine."""
    for address in (resources.address, os.environ.get("RAY_ADDRESS", "")):
        if address and address.lower() != "local":
            return address
    return None


def loopback_environment(home: Path) -> dict[str, str]:
    """The variables under which a new Ray contacts nothing but loopback. `home` becomes its private home folder."""
    # Without this file Ray asks cloud metadata addresses where it runs, even with usage statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return QUIET | {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
    }


def short_temporary_folder() -> tempfile.TemporaryDirectory[str]:
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    usable = len(os.fsencode(parent)) <= MAX_TEMPORARY_PATH and parent.isascii() and " " not in parent
    return tempfile.TemporaryDirectory(prefix="srl", dir=parent if usable else "/tmp", ignore_cleanup_errors=True)


@contextlib.contextmanager
def ray_session(resources: Resources) -> Iterator[None]:
    address = cluster_address(resources)
    if address and address != "auto":
        _check_reachable(address)
    with short_temporary_folder() as folder:
        write_files(Path(folder, "code"), sources())
        options = {"runtime_env": {"working_dir": f"{folder}/code"}, "logging_level": logging.ERROR}
        on_terminate = signal.getsignal(signal.SIGTERM)
        try:
            if address:
                _join(address, options)
            else:
                _start(Path(folder), options)
            signal.signal(signal.SIGTERM, on_terminate)  # Ray's own handler prints a stack trace
            yield
        finally:
            import ray

            gc.collect()  # a worker's handle that is freed during the shutdown makes Ray end this process
            ray.shutdown()


def _start(folder: Path, options: dict[str, Any]) -> None:
    home = os.environ.get("HOME", str(Path.home()))
    os.environ[cache.VARIABLE] = str(cache.chosen_folder() or "off")  # workers would look in their private home
    os.environ.update(loopback_environment(folder))
    # Workers started ahead of time lack the code, so they would only be thrown away.
    os.environ.update(RAY_enable_worker_prestart="0", RAY_prestart_worker_first_driver="0")
    # Ray puts this path into a shell command as it is, and a clone's folder may have a space in its name.
    options["runtime_env"]["py_executable"] = shlex.quote(sys.executable)
    options["runtime_env"]["env_vars"] = {"TMPDIR": str(folder)}  # a killed worker leaves copies of the user's data
    # Ray's own count of cores ignores those that this process is kept from, and it counts Apple's GPUs.
    options.update(num_cpus=joblib.cpu_count(), num_gpus=0 if sys.platform == "darwin" else None)
    try:
        import ray

        with warnings.catch_warnings():
            # JAX warns of every fork, but Ray's children run another program at once.
            warnings.filterwarnings("ignore", r"os\.fork\(\) was called")
            ray.init(address="local", include_dashboard=False, _temp_dir=str(folder), **options)
    finally:
        os.environ["HOME"] = home


def _join(address: str, options: dict[str, Any]) -> None:
    os.environ.update(QUIET)
    import ray

    try:
        ray.init(address=address, **options)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        raise SrlError(f"Could not join the Ray cluster at {address}: {error}") from None


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(
            f"The Ray address '{address}' (resources.address or RAY_ADDRESS) must be local, auto or the head's "
            "host:port. Run the command on a node of the cluster."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except OSError as error:
        raise SrlError(
            f"No Ray cluster answers at {address} ({error}). Start it, or correct resources.address or RAY_ADDRESS."
        ) from None

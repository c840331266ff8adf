"""The hardware, packages and code version behind a result."""

import contextlib
import os
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

import srlcore
from srlcore.runtime.devices import processor_name

PACKAGES = ("jax", "jaxlib", "optax", "numpy", "scipy", "pandas", "ray", "dvc", "mlflow", "seaborn", "matplotlib")


@cache
def describe_machine() -> dict[str, Any]:
    return {
        "processor": processor_name(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "jax": _version("jax"),
    }


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version(name) for name in PACKAGES}


@cache
def code_version() -> str:
    """The release of srlcore, with its commit when it runs from a clone."""
    checkout = Path(__file__).parents[3]
    if (checkout / ".git").exists():
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            commit = _git(checkout, "rev-parse", "--short", "HEAD")
            edited = _git(checkout, "status", "--porcelain", "--", "srlcore", "pipeline")
            return f"{srlcore.__version__}+{commit}{'.edited' if edited else ''}"
    return srlcore.__version__


def _git(checkout: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(checkout), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"

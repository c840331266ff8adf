"""Importing srlcore leaves the host program as it was, and loads no pipeline code. Its first use starts the cache."""

import os
import subprocess
import sys

SCRIPT = """
import builtins, gc, io, logging, os, signal, sys, warnings

# What other libraries do as they are imported is their own affair.
import jax, numpy, optax, pydantic, scipy.optimize, scipy.special
from jax._src import monitoring, xla_bridge


def state():
    modules = (builtins, io, os, os.path, numpy, jax, jax.numpy)
    return {
        "functions": [{name: part for name, part in vars(module).items() if callable(part)} for module in modules],
        "JAX": dict(jax.config.values),
        "backend": xla_bridge.backends_are_initialized(),
        "listeners": [
            monitoring.get_event_listeners(),
            monitoring.get_event_duration_listeners(),
            monitoring.get_event_time_span_listeners(),
        ],
        "environment": dict(os.environ),
        "imports": [*sys.meta_path, *sys.path_hooks, *sys.path],
        "warnings": [*warnings.filters, warnings.showwarning, numpy.geterr()],
        "Python": [gc.get_threshold(), signal.getsignal(signal.SIGINT), sys.excepthook, *logging.root.handlers],
        "files": os.listdir(),
    }


def changes():
    return [name for name, part in state().items() if part != before[name]]


before = state()
import srlcore

assert not {"ray", "dvc", "mlflow", "srl_pipeline", "matplotlib", "pandas", "tqdm"} & set(sys.modules)
print(changes())
from srlcore.value_gradients import PrecautionarySaving

for use in range(2):
    before = state()
    PrecautionarySaving()
    print(changes())
"""


def test_the_import_changes_nothing_and_the_first_use_starts_the_cache_once(tmp_path):
    environment = {name: text for name, text in os.environ.items() if not name.startswith("JAX_")}
    environment["SRL_CACHE"] = str(tmp_path / "cache")
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[]", "['JAX', 'listeners', 'warnings', 'files']", "[]"], done.stderr

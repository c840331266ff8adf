"""Tests run on four CPU devices, with implicit rank promotion as an error."""

import os
import signal

import jax
import pytest
from hypothesis import settings

from srl_pipeline.startup import collect_garbage_rarely
from srlcore.runtime.compiling import prepare_compiler
from srlcore.runtime.devices import compile_quickly
from tests.pipeline.projects import Sandbox

os.environ["JAX_PLATFORMS"] = "cpu"  # for the commands that tests start, too
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those would compile our source again
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as after `make accuracy &` in a script
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or those commands would ignore our Ctrl-C too
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_rank_promotion", "raise")
collect_garbage_rarely()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Quick tests spend most of their time compiling. `make accuracy` runs the compiler as users' sweeps do."""
    if config.getoption("markexpr") == "not slow":
        compile_quickly()


@pytest.fixture
def float64():
    with jax.enable_x64():
        yield


@pytest.fixture(scope="session", autouse=True)
def compiled(tmp_path_factory):
    """One cache of compiled programs for all tests, which starts empty and is not the user's."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    os.environ["SRL_CACHE"] = str(folder)
    prepare_compiler()
    return folder


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory, compiled):
    made = []

    def make(name="project", **params):
        made.append(Sandbox(tmp_path_factory.mktemp("sandbox") / name, compiled, **params))
        return made[-1]

    yield make
    for project in made:
        project.close()

"""Tests run on four CPU devices, with implicit rank promotion as an error."""

import os
import signal
from pathlib import Path

import jax
import jaxlib.version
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

# Machine code with less polish takes a quarter less time to make, and our small programs run as fast.
# XLA aborts on an option that it does not know, so these are by the version of jaxlib.
PLAIN_CODE = {
    "0.10.2": (
        "--xla_cpu_parallel_codegen_split_count=1 --xla_backend_extra_options="
        "xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer,"
        "-force-vector-interleave=1,-enable-epilogue-vectorization=false,"
        "-enable-misched=false,-disable-lsr,-disable-cgp,"
        "-disable-machine-licm,-disable-machine-cse,-disable-machine-sink,"
        "-disable-branch-fold,-disable-block-placement,-disable-peephole,-disable-copyprop"
    )
}

# A worker takes a group at a time, in this order, and then the other files one by one. The longest come first, so that
# the workers end together. The files of a group use the same programs, which its worker then traces only once.
# A file belongs to the first group that has the start of its path.
GROUPS = {
    "repro": ["pipeline/test_repro.py"],
    "default-grids": [
        "accuracy/",
        "srlcore/equilibrium/",
        "srlcore/fast_aggregation/test_experiment.py",
        "srlcore/value_gradients/",
        "test_docs.py",
        "test_tutorial.py",
    ],
    "releases": ["releases/"],
    "sweeps": ["pipeline/sweep/"],
    "accurate-grid": [
        "pipeline/commands/test_questions.py",
        "srlcore/analysis/",
        "srlcore/estimation/",
        "srlcore/methods/lstd/",
        "srlcore/methods/structural/test_dspg.py",
        "srlcore/methods/structural/test_learning.py",
        "srlcore/methods/structural/test_refined.py",
        "srlcore/plots/",
        "srlcore/results/",
        "srlcore/solving/test_warm_start.py",
    ],
    "small-grid": [
        "srlcore/agents/",
        "srlcore/economies/test_reloading.py",
        "srlcore/methods/structural/",
        "srlcore/numerics/",
        "srlcore/runtime/",
        "srlcore/solving/",
        "srlcore/storage/",
    ],
}


def pytest_configure(config):
    """Quick tests spend most of their time compiling. `make accuracy` runs the compiler as users' sweeps do."""
    if config.getoption("markexpr") == "not slow":
        os.environ.setdefault("XLA_FLAGS", PLAIN_CODE.get(jaxlib.version.__version__, ""))
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a second thread would spin on the other worker's core
        compile_quickly()


@pytest.hookimpl(tryfirst=True)  # xdist reads the marks in a hook of its own
def pytest_collection_modifyitems(config, items):
    if config.getoption("markexpr") != "not slow":
        return
    places = {}
    for item in items:
        file = item.path.relative_to(Path(__file__).parent).as_posix()
        group = next((name for name, starts in GROUPS.items() if file.startswith(tuple(starts))), file)
        item.add_marker(pytest.mark.xdist_group(group))
        places[item] = list(GROUPS).index(group) if group in GROUPS else len(GROUPS)
    items.sort(key=places.get)


def pytest_runtest_setup(item):
    """On the small grid a program hardly runs, so it is not worth optimising at all."""
    groups = [mark.args[0] for mark in item.iter_markers("xdist_group")]
    jax.config.update("jax_disable_most_optimizations", "small-grid" in groups)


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


@pytest.fixture(scope="session", autouse=True)
def user_data(tmp_path_factory):
    """The record of the solutions that tests save is not the user's."""
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("user data"))


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory, compiled):
    made = []

    def make(name="project", **params):
        made.append(Sandbox(tmp_path_factory.mktemp("sandbox") / name, compiled, **params))
        return made[-1]

    yield make
    for project in made:
        project.close()

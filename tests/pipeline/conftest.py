import os

import pytest

from tests.pipeline.projects import Sandbox


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """One compilation cache for all tests' workers, which spares each most of its start-up."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory, compiled):
    made = []

    def make(name="project", **params):
        made.append(Sandbox(tmp_path_factory.mktemp("sandbox") / name, compiled, **params))
        return made[-1]

    yield make
    for project in made:
        project.close()

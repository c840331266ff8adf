"""Which jobs share programs, and what `srl plan` learns from the store."""

import pytest

from srl_pipeline.project.jobs import Result
from srl_pipeline.project.params import Params
from srl_pipeline.project.store import Store
from srl_pipeline.runs.estimate import ON_GPU, Estimator, timing
from srl_pipeline.runs.plan import make_plan

PUBLISHED = {"economy": "huggett", "recipe": "published", "seeds": 2}


def solves(root, **study):
    return make_plan(Params.model_validate({"studies": {"study": PUBLISHED | study}}), root).jobs("solutions")


def measured(root, jobs, slowness, compiling=0.0):
    store = Store(root / "store")
    for number, job in enumerate(jobs):
        store.save(job, Result({"started": number, "timing": timing(job, slowness * job.cost, compiling)}, {}))
    return Estimator(store)


def total(estimator, jobs):
    return sum(estimator.seconds(jobs).values())


@pytest.mark.parametrize(
    ("sweep", "cells", "families"),
    [
        ({"economy.beta": [0.94, 0.95, 0.96]}, 1, 1),
        ({"economy.sigma": [1, 2.5], "method.learning_rate": [1e-3, 2e-3]}, 1, 1),
        ({"method.trajectories": [8, 32]}, 2, 1),
        ({"economy.wealth_points": [100, 200]}, 2, 2),
    ],
)
def test_a_sweep_over_numbers_is_one_cell(tmp_path, sweep, cells, families):
    jobs = solves(tmp_path, sweep=sweep)
    assert (len({job.cell for job in jobs}), len({job.family for job in jobs})) == (cells, families)
    assert len({job.lot for job in jobs}) == len(jobs) / 2


def test_a_file_s_economy_is_known_by_its_source_whenever_it_was_loaded(tmp_path):
    def family(file, tax):
        source = f"from srlcore.economies import Huggett\nclass Own(Huggett):\n    tax: float = {tax}\n"
        (tmp_path / file).write_text(source)
        return solves(tmp_path, economy=f"{file}:Own", recipe="refined")[0].family

    assert family("one.py", 0.1) == family("one.py", 0.1) != family("other.py", 0.2)


def test_similar_runs_correct_the_guess_and_compiling_counts_once(tmp_path):
    estimator = measured(tmp_path, solves(tmp_path), slowness=4, compiling=100)
    for others in (solves(tmp_path, set={"economy.beta": 0.95}), solves(tmp_path, set={"method.trajectories": 256})):
        assert total(estimator, others) == pytest.approx(100 + 4 * sum(job.cost for job in others), rel=0.05)


def test_tiny_runs_say_little_about_large_ones(tmp_path):
    large = solves(tmp_path)
    unmeasured = total(Estimator(Store(tmp_path / "empty")), large)
    estimator = measured(tmp_path, solves(tmp_path, set={"method.epochs": 1, "method.trajectories": 1}), slowness=20)
    assert total(estimator, large) == pytest.approx(unmeasured, rel=0.25)


def test_a_gpus_timings_are_kept_apart_and_count_only_for_similar_runs(tmp_path):
    [job, seed], [other, _] = solves(tmp_path), solves(tmp_path, economy="krusell_smith")
    Store(tmp_path).save(job, Result({"started": 0, ON_GPU: timing(job, job.cost / 20, 30)}, {}))
    estimator = Estimator(Store(tmp_path))
    assert estimator.gpu_work(seed) == pytest.approx(seed.cost / 20, rel=0.15)
    assert estimator.work(seed) == seed.cost and not estimator.has_measured(seed)
    assert estimator.gpu_work(other) == estimator.work(other)


def test_a_slow_machine_slows_the_estimates_of_other_studies(tmp_path):
    other = solves(tmp_path, economy="krusell_smith")
    unmeasured = total(Estimator(Store(tmp_path / "empty")), other)
    assert 2 < total(measured(tmp_path, solves(tmp_path, seeds=5), slowness=3), other) / unmeasured < 3

import pytest

from srl_pipeline.project.jobs import Job
from srl_pipeline.project.params import Resources
from srl_pipeline.project.store import Store
from srl_pipeline.runs.estimate import Estimator
from srl_pipeline.sweep.capacity import Capacity, NodeType, scalable_nodes
from srl_pipeline.sweep.roster import Roster
from srl_pipeline.sweep.schedule import Schedule
from srlcore.runtime.errors import InputError


def job(key, cost, needs=None):
    """The first letter of its key is its cell."""
    return Job("solutions", key, key, {}, cost, key[0], needs)


def test_the_longest_line_of_work_starts_first():
    steady = job("s", 1)
    schedule = Schedule([job("a", 10), job("b", 50), steady, job("c", 100, steady)])
    assert [schedule.take(None, []).key for _ in range(3)] == ["s", "b", "a"]
    assert schedule.take(None, []) is None
    schedule.finish(steady)
    assert schedule.take(None, []).key == "c"


def test_short_runs_of_a_cell_stay_on_one_worker_until_nothing_else_is_left():
    schedule = Schedule([job("a0", 9), job("a1", 9), job("a2", 9), job("b0", 5)])
    assert schedule.take(None, []).key == "a0"
    assert schedule.take(None, ["a"]).key == "b0"
    assert schedule.take("a", ["b"]).key == "a1"
    assert schedule.take("b", ["a"]).key == "a2"


def test_long_runs_of_a_cell_spread_over_workers():
    schedule = Schedule([job("a0", 900), job("a1", 900), job("b0", 5)])
    assert [schedule.take(None, []).key, schedule.take(None, ["a"]).key] == ["a0", "a1"]


def test_a_cell_s_runs_go_longest_first_but_a_solved_one_is_measured_at_once():
    short, long, middling = job("a0", 100), job("a1", 1000), job("a2", 200)
    schedule = Schedule([short, long, middling, Job("outcomes", "measure", "", {}, 1, "a", long)])
    assert schedule.take(None, []) is long
    schedule.finish(long)
    assert [schedule.take("a", []).key for _ in range(3)] == ["measure", "a2", "a0"]


def test_many_long_runs_do_not_hide_a_short_one():
    schedule = Schedule([*(job(f"a{seed}", 1000) for seed in range(50)), job("a short one", 5)])
    assert schedule.take(None, [], suits=lambda job: job.cost < 60).key == "a short one"


def test_a_failure_takes_only_its_followers_with_it():
    steady = job("s", 1)
    schedule = Schedule([steady, job("a0", 9, steady), job("a1", 9, steady), job("b", 5)])
    assert {lost.key for lost in schedule.abandon(schedule.take(None, []))} == {"s", "a0", "a1"}
    assert schedule.open_ends == 1


@pytest.mark.parametrize(("cpus", "gpus", "workers"), [(1, 0, 20), (3, 0, 5), (1, 1, 4), (1, 2, 2), (1, 0.3, 12)])
def test_workers_that_fit(cpus, gpus, workers):
    assert Capacity([NodeType(8, 2), NodeType(8, 2), NodeType(4, 0)], []).workers(cpus, gpus) == workers


def test_gpus_of_different_nodes_do_not_add_up():
    with pytest.raises(InputError, match="No node can give a run 1 CPUs and 4 GPUs: they have 8 CPUs and 2 GPUs"):
        Capacity([NodeType(8, 2), NodeType(8, 2)], []).require_room(1, 4)


def test_nodes_that_an_autoscaler_may_add_count_once(tmp_path):
    head, scalable = NodeType(0, 0), scalable_nodes("nodes=8,cpus=4,gpus=1")
    roster = Roster(Resources(), Estimator(Store(tmp_path)))
    assert roster.wanted(Capacity([head], []), 100) == {1: 0, 0: 0}
    assert roster.wanted(Capacity([head], scalable), 100) == {1: 8, 0: 0}
    assert Capacity([head], scalable).workers(1, 1) == Capacity([head, NodeType(4, 1)], scalable).workers(1, 1) == 8
    with pytest.raises(InputError, match="SRL_AUTOSCALING"):
        scalable_nodes("8")

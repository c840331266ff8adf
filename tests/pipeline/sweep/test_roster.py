import pytest
from hypothesis import given
from hypothesis import strategies as st

from srl_pipeline.project.jobs import Job
from srl_pipeline.project.params import Resources
from srl_pipeline.sweep.capacity import Capacity, NodeType
from srl_pipeline.sweep.roster import Device, Roster, Seat

CORES, FIRST, SECOND = Device("a", ()), Device("a", ("0",)), Device("a", ("1",))
SMALL, LARGE = (Job("solutions", name, name, {}, cost, name) for name, cost in (("small", 10), ("large", 1000)))


def roster(*devices, **resources):
    made = Roster(Resources(**resources))
    made.seats = [Seat(None, len(one.gpus), place=(one.node, slot), device=one) for slot, one in enumerate(devices)]
    return made


def takers(roster, job, large_work=0):
    return [seat.device for seat in roster.working() if roster.suits(seat, large_work)(job)]


@pytest.mark.parametrize(
    ("resources", "runs", "wanted"),
    [
        ({}, 100, {1: 1, 0: 31}),
        ({}, 3, {1: 1, 0: 2}),
        ({"workers": 4}, 100, {1: 1, 0: 3}),
        ({"cpus_per_run": 4}, 100, {1: 1, 0: 7}),
        ({"gpus_per_run": 0.25}, 100, {0.25: 4}),
        ({"gpus_per_run": 0}, 100, {0: 32}),
    ],
)
def test_workers_on_32_cores_with_one_gpu(resources, runs, wanted):
    assert roster(FIRST, **resources).wanted(Capacity([NodeType(32, 1)], []), runs) == wanted


def test_cores_wait_until_the_gpus_worker_has_its_own_and_no_gpu_node_is_rented_for_cores():
    assert roster().wanted(Capacity([NodeType(32, 1)], []), 100) == {1: 1, 0: 0}
    assert roster(FIRST).wanted(Capacity([NodeType(4, 1)], [NodeType(4, 1, 8)]), 100) == {1: 8, 0: 3}


def test_cores_take_large_runs_only_behind_a_long_queue_or_without_a_gpu():
    mixed = roster(FIRST, CORES)
    assert takers(mixed, SMALL) == takers(mixed, LARGE, 50 * LARGE.cost) == [FIRST, CORES]
    assert takers(mixed, LARGE, 5 * LARGE.cost) == [FIRST]
    assert takers(roster(CORES), LARGE) == [CORES]


def test_a_failed_run_goes_elsewhere_and_a_failing_gpu_rests_unless_it_is_the_last():
    two, one = roster(FIRST, SECOND, CORES), roster(FIRST)
    assert not two.record_failure(LARGE, FIRST)
    assert takers(two, LARGE) == [SECOND]
    assert two.record_failure(SMALL, FIRST)
    assert [seat.device for seat in two.working()] == [SECOND, CORES]
    for _ in range(2):
        one.record_failure(LARGE, FIRST)
    assert takers(one, LARGE) == [FIRST]


DEVICES = st.sampled_from([CORES, FIRST, SECOND, Device("b", ()), Device("b", ("0",))])


@given(st.lists(DEVICES, min_size=1), st.lists(st.tuples(st.sampled_from([SMALL, LARGE]), DEVICES)))
def test_whatever_has_failed_some_worker_takes_each_run(devices, failures):
    staff = roster(*devices)
    for job, device in failures:
        staff.record_failure(job, device)
    assert takers(staff, SMALL) and takers(staff, LARGE)


def test_cores_go_on_while_other_jobs_hold_the_gpus():
    staff = roster()
    staff.seats = [Seat(None, 1, hired=-1e6) for _ in range(2)]
    assert staff.wanted(Capacity([NodeType(32, 4)], []), 2) == {1: 2, 0: 2}


def test_a_gpu_takes_enough_seeds_to_fill_it_but_leaves_the_others_their_share():
    seed, two_gpus = Job("solutions", "seed", "seed", {}, 10, "cell", batch=8), roster(CORES, FIRST, SECOND)
    cores, first, second = two_gpus.seats
    assert [two_gpus.batch(first, seed, waiting) for waiting in (1, 6, 100)] == [1, 3, 8]
    assert two_gpus.batch(cores, seed, 100) == 1
    second.jobs = {LARGE: {}}
    assert two_gpus.batch(first, seed, 6) == 6

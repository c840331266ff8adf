import time
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from srl_pipeline.project.jobs import Job
from srl_pipeline.project.params import Resources
from srl_pipeline.project.store import Store
from srl_pipeline.runs.estimate import ON_CORES, ON_GPU, Estimator, timing
from srl_pipeline.sweep.capacity import Capacity, NodeType
from srl_pipeline.sweep.roster import Device, Roster, Seat

CORES, FIRST, SECOND = Device("a", ()), Device("a", ("0",)), Device("a", ("1",))
SMALL = Job("solutions", "small", "small", {}, 10, "small", family="small")
LARGE = Job("solutions", "large", "large", {}, 1000, "large", family="large")


def roster(*devices, **resources):
    made = Roster(Resources(**resources), Estimator(Store(Path("no such store"))))
    made.seats = [Seat(None, len(one.gpus), place=(one.node, slot), device=one) for slot, one in enumerate(devices)]
    return made


def takers(roster, job, others=0):
    """Who would take it, while so many like it wait too."""
    waiting = [job, *(replace(job) for _ in range(others))]
    return [seat.device for seat in roster.working() if roster.suits(seat, waiting)(job)]


def timed(roster, job, **seconds):
    for device, work in seconds.items():
        roster.estimator.add(job.kind, {{"core": ON_CORES, "gpu": ON_GPU}[device]: timing(job, work, 0)})
    return roster


def busy(roster, *jobs):
    for seat, job in zip(roster.seats, jobs, strict=False):
        seat.jobs = {replace(job): {}} if job else {}
        seat.began = time.monotonic()
    return roster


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


def test_without_a_timing_cores_leave_a_large_run_only_to_a_gpu_that_is_free():
    assert takers(roster(FIRST, CORES), LARGE) == [FIRST]
    assert takers(roster(FIRST, CORES), SMALL) == [FIRST, CORES]
    assert takers(roster(CORES), LARGE) == [CORES]
    assert CORES in takers(busy(roster(FIRST, SECOND, CORES), SMALL, SMALL), LARGE)
    assert CORES in takers(timed(busy(roster(FIRST, CORES), SMALL), SMALL, gpu=0.1), LARGE)


@pytest.mark.parametrize(("gpu_seconds", "queue", "helps"), [(100, 5, False), (100, 50, True), (2000, 0, True)])
def test_with_timings_a_core_takes_a_run_unless_the_gpus_would_end_it_sooner(gpu_seconds, queue, helps):
    mixed = timed(busy(roster(FIRST, CORES), LARGE), LARGE, core=1000, gpu=gpu_seconds)
    assert (CORES in takers(mixed, LARGE, queue)) == helps


def test_an_idle_gpu_takes_over_a_run_once_timings_show_a_gain_and_only_once():
    mixed = busy(roster(FIRST, CORES), None, LARGE)
    cores = mixed.seats[1]
    assert mixed.overtaken() is None
    cores.began -= 900
    assert timed(mixed, LARGE, gpu=100).overtaken() is None  # it is nearly done
    cores.began += 900
    assert mixed.overtaken() is cores
    assert mixed.overtaken() is None


def test_a_failed_run_goes_elsewhere_and_a_failing_gpu_rests_unless_it_is_the_last():
    two, one = roster(FIRST, SECOND, CORES), roster(FIRST)
    assert not two.record_failure(FIRST, LARGE)
    assert takers(two, LARGE) == [SECOND]
    assert two.record_failure(FIRST, SMALL)
    assert [seat.device for seat in two.working()] == [SECOND, CORES]
    for _ in range(2):
        one.record_failure(FIRST, LARGE)
    assert takers(one, LARGE) == [FIRST]


DEVICES = st.sampled_from([CORES, FIRST, SECOND, Device("b", ()), Device("b", ("0",))])


@given(st.lists(DEVICES, min_size=1), st.lists(st.tuples(st.sampled_from([SMALL, LARGE]), DEVICES)))
def test_whatever_has_failed_some_worker_takes_each_run(devices, failures):
    staff = timed(roster(*devices), LARGE, gpu=100)
    for job, device in failures:
        staff.record_failure(device, job)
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

"""`solve`, and the loop over epochs that every method shares."""

import contextlib
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from srlcore.economies.base import Economy
from srlcore.equilibrium import grid_choice
from srlcore.equilibrium.steady_state import SteadyState, steady_state, steady_state_near
from srlcore.methods.base import Method
from srlcore.methods.lstd import LSTD
from srlcore.methods.structural.published.papers import as_in_paper
from srlcore.methods.structural.spg import SPG
from srlcore.results.solution import Solution
from srlcore.results.steady import usable
from srlcore.runtime.devices import full_precision
from srlcore.runtime.errors import MAX_SEED, DivergenceError, InputError, SrlError, require_count
from srlcore.runtime.progress import progress
from srlcore.solving import warm_start
from srlcore.solving.resuming import Run, run_of
from srlcore.solving.training import Request, Training
from srlcore.storage import formats


def solve(
    economy: Economy,
    method: Method | None = None,
    seed: int = 0,
    *,
    start: Solution | None = None,
    pretrained: Mapping[str, np.ndarray] | None = None,
    on_epoch: Callable[[dict[str, float]], None] | None = None,
    resume: bytes | None = None,
    on_checkpoint: Callable[[bytes], None] | None = None,
    checkpoint_seconds: float = 60.0,
) -> Solution:
    """Train `method` on `economy`, on every core or GPU.

    The default is `LSTD()`. It gives way to `SPG()` if `start` or `resume` is by SPG, or if only SPG converges.
    `start` is a solution of a similar economy by the same method. It saves time, and changes the answer no more than
    another seed would.
    `pretrained` is the result of `method.pretrain`, to share between seeds. `on_epoch` gets each epoch's metrics.
    `on_checkpoint` gets bytes every `checkpoint_seconds`, and passing them as `resume` continues that run exactly.
    The solution's `economy` has the grid and the chains that were used.
    A run that reaches its epoch cap warns. One that diverges raises DivergenceError.
    """
    is_ours, method = method is None, _default_method(start, resume) if method is None else method
    with progress("Solving", at_once=True) as tell:

        def after_epoch(metrics: dict[str, float]) -> None:
            tell(f"epoch {metrics['epoch']:.0f}")
            if on_epoch:
                on_epoch(metrics)

        request = Request(seed, after_epoch, resume, on_checkpoint, checkpoint_seconds)
        [training] = train(economy, method, [request], pretrained, start)
    afresh = request._replace(on_epoch=on_epoch, resume=None)
    if training.warm_starts:
        with contextlib.suppress(DivergenceError):  # the start may be to blame
            if training.has_succeeded or not isinstance(method, LSTD):
                return training.solution()
        [training] = train(economy, method, [afresh], pretrained)
    if is_ours and isinstance(method, LSTD) and not training.has_succeeded:
        # LSTD sets out from the linear solution, under which a deep slump can ruin debtors.
        with contextlib.suppress(SrlError):  # LSTD's own failure is then the one to explain
            [other] = train(training.economy, SPG(), [afresh], training.steady.arrays)
            if other.has_succeeded:
                solution = other.solution()
                solution.summary["in_place_of"] = LSTD.name
                return solution
    return training.solution()


def _default_method(start: Solution | None, resume: bytes | None) -> Method:
    """An earlier run by SPG can be continued only by SPG."""
    if resume:
        run = formats.read_checkpoint(resume).run
        return LSTD() if isinstance(run, dict) and run["method"]["name"] == LSTD.name else SPG()
    return SPG() if isinstance(start, Solution) and start.method.name == SPG.name else LSTD()


def for_recipe(economy: Economy, method: Method | None) -> Economy:
    return as_in_paper(economy) if method and method.recipe == "published" else economy


def train(
    economy: Economy,
    method: Method,
    requests: Sequence[Request],
    pretrained: Mapping[str, np.ndarray] | None = None,
    start: Solution | None = None,
) -> list[Training]:
    """Train several seeds side by side, which fills a GPU. They share each epoch's time, and each stops by itself."""
    began = time.perf_counter()
    if not isinstance(method, Method):
        raise InputError(f"method = {method!r}: pass an instance, such as srlcore.LSTD().")
    for request in requests:
        require_count("seed", request.seed, 0, MAX_SEED)
    economy = for_recipe(usable(economy), method)
    saved = [formats.read_checkpoint(request.resume) if request.resume else None for request in requests]

    def runs_of(economy: Economy) -> list[Run]:
        return [run_of(economy, method, int(one.seed), resume) for one, resume in zip(requests, saved, strict=True)]

    first = runs_of(economy)[0]  # what cannot be solved is refused before any work
    economy = first.economy if saved[0] else grid_choice.with_corners(economy)
    if pretrained and "wealth" in pretrained and not saved[0]:
        economy = grid_choice.at_least(economy, pretrained["wealth"])
    earlier = None
    if start is not None:
        economy, earlier = warm_start.fitting(start, economy, first.method)
    if not (pretrained and grid_choice.is_for(economy, pretrained)):
        near = steady_state_near(economy, earlier.steady) if earlier else None
        economy, found = (economy, steady_state(economy)) if saved[0] else grid_choice.refined(economy, near)
        pretrained = first.method.pretrain(found.settled(economy), found.arrays)
    economy = SteadyState(pretrained).settled(economy)
    if start is not None and not warm_start.has_useful_policy(start, economy):
        earlier = None
    settings = runs_of(economy)
    runs = [
        Training(run, SteadyState(pretrained), request, resume, earlier)
        for run, request, resume in zip(settings, requests, saved, strict=True)
    ]
    if fresh := [run for run in runs if run.is_unprepared]:
        prepared = full_precision(runs[0].learner.prepare)([run.state for run in fresh])
        for run, state in zip(fresh, prepared, strict=True):
            run.state = state
    step = full_precision(runs[0].learner.step_together)
    while going := [run for run in runs if not run.is_over]:
        # A seed that has stopped keeps its place, as fewer would need a program of their own.
        stepped = step([run.state for run in runs])
        seconds = (time.perf_counter() - began) / len(going)
        for run, (state, metrics) in zip(runs, stepped, strict=True):
            if run in going:
                run.record(state, metrics, seconds)
        if not all(run.is_over for run in going):
            for run in filter(lambda run: run.is_over, going):
                run.send_checkpoint()  # it must wait for the others, and would be lost with them
        began = time.perf_counter()
    return runs

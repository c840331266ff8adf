import jax
import numpy as np
import pytest

import srlcore
from srlcore.analysis.exact_value import exact_values
from srlcore.economies import HuggettPE, OpenHuggettPE
from srlcore.methods.classic.value_iteration import optimal_policy
from srlcore.methods.model_free import DDPG, PPO, SAC

# Impatient households with little wealth: a short horizon, which a few seconds of training can master.
EASY = OpenHuggettPE(beta=0.7, wealth_max=5, wealth_points=30, w_points=2)
SMALL = {"epochs": 40, "width": 16, "horizon": 8, "batch": 64, "updates": 30, "learning_rate": 1e-2}
METHODS = [
    PPO(**SMALL | {"updates": 8}),
    SAC(**SMALL, warm_up=300, target_rate=0.05, temperature=0.01),
    DDPG(**SMALL, warm_up=300, target_rate=0.05),
]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_training_closes_most_of_the_gap_to_the_optimum_and_resumes_exactly(method):
    method = method.for_economy(EASY)
    learner = method.learner(EASY)
    states, finished = [learner.init(0, None)], []
    for _ in range(method.epochs):
        state, metrics = learner.step(states[-1])
        states.append(state)
        finished.append(metrics["converged"])
    best = exact_values(EASY, *optimal_policy(EASY)).infinite
    first, last = (exact_values(EASY, method.policy(EASY), learner.parameters(states[i])).infinite for i in (0, -1))
    assert -1e-6 < best - last < 0.25 * (best - first)
    assert metrics["environment_steps"] == 40 * 32 * 8
    assert not any(finished)  # it is shorter than its recipe
    last_epoch = states[-1]._replace(epoch=states[-1].epoch + method.refined_epochs - 41)
    assert learner.step(last_epoch)[1]["converged"]

    idle = method.untrained().learner(EASY)
    state, metrics = idle.step(idle.init(0, None))
    assert not metrics.get("converged")
    untrained = exact_values(EASY, method.policy(EASY), idle.parameters(state)).infinite
    assert untrained == pytest.approx(first)
    assert best - untrained > 4 * (best - last) > 0

    resumed = learner.step(jax.device_get(states[-2]))[0]
    jax.tree.map(np.testing.assert_array_equal, resumed, states[-1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [PPO, SAC, DDPG])
def test_a_solution_reports_its_value_and_warns_if_cut_short(kind, tmp_path):
    economy = HuggettPE(z_points=2, r_points=3, wealth_points=50)
    with pytest.warns(srlcore.AccuracyWarning, match="not converged"):
        solution = srlcore.solve(economy, kind(recipe="published", epochs=5))
    assert solution.summary["value"] < exact_values(economy, *optimal_policy(economy)).infinite
    assert solution.history.environment_steps.tolist() == [2048 * epoch for epoch in range(1, 6)]
    solution.save(tmp_path)
    assert srlcore.load(tmp_path).simulate(20).equals(solution.simulate(20))

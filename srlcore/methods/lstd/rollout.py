"""Training's simulation, with the trajectories dealt out over the devices. It records each forecast's error."""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.economies.base import Economy
from srlcore.equilibrium import aggregate_block as block
from srlcore.equilibrium.law_of_motion import AggregateState, advance, arrive, known_on_arrival
from srlcore.equilibrium.period import with_implied
from srlcore.methods.lstd.draws import after, before
from srlcore.methods.lstd.policy import Expectations, solve_period
from srlcore.methods.sharding import AXIS, Layout, collect, deal, default_block, map_block
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters
from srlcore.runtime.devices import on_gpu, without_empty_inputs

CLEARED = 1e-5  # the longest step that may be left, relative to each unknown or to one


class Record(NamedTuple):
    """Each field leads with (trajectories, periods)."""

    state: Any
    solved: Any  # less their steady state
    errors: Any  # of the last period's expectations: households' as shares of themselves, and then the aggregates'
    utility: Any  # households' mean
    is_cleared: Any

    @property
    def is_usable(self) -> np.ndarray:
        """By step: whether markets cleared in both of its periods."""
        return before(self.is_cleared) & after(self.is_cleared)


def roll_out(
    economy: Economy,
    parameters: Parameters,
    rest: AggregateState,
    starts: AggregateState,
    shocks: Values,
    tolerance: float,
) -> tuple[AggregateState, Record]:
    """Where each trajectory ends, and its record. One whose markets fail to clear begins again, at `rest`."""
    count = len(starts.distribution)
    devices = min(jax.local_device_count(), count)
    width = default_block(count, devices, on_gpu())
    layout = Layout(devices, -(-count // (devices * width)), width, 1, 1, True)
    shared = economy, parameters, rest, min(tolerance, CLEARED / 10)  # or a search that ends well would count as failed
    with jax.enable_x64():
        return collect(_program()(shared, deal((starts, shocks), layout)), count)


@cache
def _program() -> Any:
    def on_device(shared: tuple, own: tuple) -> tuple[AggregateState, Record]:
        return jax.lax.map(lambda one: map_block(partial(_trajectory, *shared), *one), own)

    return jax.pmap(without_empty_inputs(on_device), AXIS, in_axes=(None, 0))


def _trajectory(
    economy: Economy,
    parameters: Parameters,
    rest: AggregateState,
    tolerance: Array,
    start: AggregateState,
    shocks: Values,
) -> tuple[AggregateState, Record]:
    policy, law, names = Expectations(economy.firm_action), economy.household_law, block.solved_names(economy)

    def period(carried: tuple, today: Values) -> tuple[tuple, Record]:
        position, last_x, last_expected = carried
        position = arrive(economy, position, today)[0]
        known = known_on_arrival(economy, policy, position, today)
        x, expected, decision, state, error = solve_period(economy, parameters, known, position.distribution, tolerance)
        step = law.discounted_step(law.index(last_x), law.index(x))
        realised = agents_of(economy).expected(decision.marginal_value, step)
        households = jnp.where(last_expected > 0, realised / last_expected - 1, 0.0)
        errors = jnp.append(households.ravel(), block.forecast_errors(economy, last_x, x)).astype(jnp.float32)
        is_cleared = (error < CLEARED) & jnp.isfinite(decision.choice.savings).all()
        following = advance(economy, policy, position, x, decision.actions)[0]
        following = jax.tree.map(partial(jnp.where, is_cleared), following, rest)
        solved = jnp.array([x[name] for name in names], float) - parameters["solved"]
        utility = jnp.vdot(position.distribution, agents_of(economy).utility(decision.choice))
        record = Record(state, solved, errors, utility, is_cleared)
        return (following, x, expected), jax.tree.map(partial(jnp.nan_to_num, posinf=0.0, neginf=0.0), record)

    known = known_on_arrival(economy, policy, rest, jax.tree.map(lambda rows: rows[0], shocks))
    x = with_implied(economy, Values(known, **dict(zip(names, parameters["solved"], strict=True))))
    (end, *_), record = jax.lax.scan(period, (start, x, parameters["expected"]), shocks)
    return end, record

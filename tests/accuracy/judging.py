"""How far a solution is from an independent one, on common histories of shocks. Each gap comes with its limit.

A history is a state of the oracle's chain for each period. With two shocks, that chain runs over their pairs.
"""

import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np

from tests.accuracy import draws
from tests.oracles import bond_by_forecast, capital_by_forecast, primitives, savers
from tests.oracles.primitives import Chain

PERIODS, BURN_IN, RESPONSE_PERIODS = 3000, 1000, 300
FITTED_PERIODS = 15_000  # on fewer, an oracle meets rare states so seldom that its own noise reaches the limits
FITTED = "fitted", "recurring"  # the histories on which it fits a rule
# What counts as right. These were fixed before any result was seen.
CAPITAL_GAP, CONSUMPTION_GAP = 5e-3, 2.5e-3  # mean absolute gaps in logs
RATE_GAP, RATE_GAP_PER_SD = 0.05, 0.1  # points a year, and a share of the rate's standard deviation
CHAIN_GAP = 0.05  # of the log standard deviation asked for, and of one less the persistence
RESPONSE_SD = draws.LARGEST_Z_SD  # a response is scaled to a shock of this size, and then has the same limits

MOST_MASS_AT_TOP = 1e-6  # in the upper half of the oracle's grid
RUIN = 1e-6  # consumption
LINEAR_SD = 1e-3  # an oracle enlarges a tiny shock to this, which is above its own noise and still acts linearly
SLUMP_ENTRY = 0.01  # the chance of a transient slump in the history on which an oracle fits its rule


def gaps(solution, draw, seed, oracle_cache=None):
    """All the gaps of a solution of `draw`, and why the oracle cannot judge it, if so."""
    economy = solution.economy
    given = draws.primitives(economy, draw.top)
    runs = histories(given, np.random.default_rng(seed))
    factors = {name: LINEAR_SD / draw.numbers[f"{name}_sd"] for name in "zg" if f"tiny {name}" in draw.features}
    oracle = _cached_reference(oracle_cache, given, runs, factors, "transient income" in draw.features)
    found = chain_gaps(economy)
    if "paths" not in oracle:
        return found, oracle["trouble"]
    met = np.concatenate([runs.pop(name)[BURN_IN:] for name in FITTED if name in runs])
    shocks = {name: _shocks(given, states) for name, states in runs.items()}
    paths = {name: solution.simulate(shocks=table) for name, table in shocks.items()}
    found |= path_gaps(paths["usual"], oracle["paths"]["usual"], draw.periods_a_year)
    for name in list(runs)[1:]:
        # An oracle has no rule for a pair of shocks that its own history never had.
        is_judged = np.isin(runs[name], met) & np.isin(runs["usual"][:RESPONSE_PERIODS], met)
        found |= _response_gaps(name, shocks, paths, oracle["paths"], draw.periods_a_year, is_judged)
    if "entrants" in oracle:
        found["entrants' c"] = [_entrants_gap(solution, given, oracle), CONSUMPTION_GAP]
    return found, oracle["trouble"]


def histories(given, rng):
    """The `usual` history, and for each shock its beginning with that shock alone changed.

    An oracle's rule is `fitted` on the usual one, continued if some states are rare. If a slump is transient, the
    `slump` history begins with it, and a second rule is fitted on one in which it is `recurring`.
    """
    transition, count = given.z.transition, _second_points(given)
    usual = _drawn(transition, given.z.stationary.argmax(), rng)
    z, g = np.divmod(usual[:RESPONSE_PERIODS], count)
    other_z, other_g = np.divmod(usual[-RESPONSE_PERIODS:], count)
    runs = {"usual": usual, "z": other_z * count + g, "g": z * count + other_g}
    runs = {name: states for name, states in runs.items() if not np.array_equal(states, usual[:RESPONSE_PERIODS])}
    is_transient, runs["fitted"] = not transition[count:, :count].any(), usual
    if count > 1 or (_mirrors(given)[1] and not is_transient):
        runs["fitted"] = np.r_[usual, _drawn(transition, usual[-1], rng, FITTED_PERIODS - PERIODS + 1)[1:]]
    if is_transient:
        length = round(1 / transition[0, count:].sum())
        runs["slump"] = np.r_[g[:length], usual[length:RESPONSE_PERIODS]]
        recurring = (1 - SLUMP_ENTRY) * transition
        recurring[:, :count] += SLUMP_ENTRY * transition.reshape(len(transition), -1, count).sum(axis=1)
        runs["recurring"] = _drawn(recurring, usual[0], rng)
        if not np.ptp(runs["fitted"]):  # nothing else moves
            runs["fitted"] = runs["recurring"]
    return runs


def independent_solution(given, states):
    oracle = capital_by_forecast if isinstance(given, capital_by_forecast.Production) else bond_by_forecast
    for top in (given.top, 8 * given.top):
        path = oracle.solve(given._replace(top=top), states, BURN_IN)
        if (above := path.masses[path.grid > top / 2].sum()) <= MOST_MASS_AT_TOP:
            return path
    return path._replace(trouble=f"{above:.1e} of its households are near the top of its grid")


def chain_gaps(economy):
    """Of each AR(1) that the economy made a chain of. The oracle then takes that chain."""
    found = {}
    for name, chain in {"income": economy.income_chain, **economy.shock_chains}.items():
        if not getattr(economy, f"typed_{name}", lambda: None)():
            logs = Chain(np.log(chain.values), np.array(chain.transition))
            sd_gap = np.sqrt(logs.variance) / getattr(economy, f"{name}_sd") - 1
            decay_gap = (1 - logs.persistence) / (1 - getattr(economy, f"{name}_rho")) - 1
            found[f"{name} chain"] = [float(max(abs(sd_gap), abs(decay_gap))), CHAIN_GAP]
    return found


def path_gaps(path, oracle, periods_a_year):
    ours, theirs = (_measures(one, oracle, periods_a_year) for one in (path, oracle))
    return {
        name: [float(np.abs(ours[name] - theirs[name])[BURN_IN:].mean()), _limit(name, theirs[name][BURN_IN:].std())]
        for name in theirs
    }


def _response_gaps(changed, shocks, paths, oracles, periods_a_year, is_judged):
    """A response is the difference that a changed history makes. Its gap is a root mean square."""

    def response(tables):
        usual, other = (_measures(tables[name], oracles[name], periods_a_year) for name in ("usual", changed))
        return {name: RESPONSE_SD / size * (other[name] - usual[name][:RESPONSE_PERIODS])[is_judged] for name in usual}

    usual = shocks["usual"]
    size = _rms(sum(np.log(values / usual[name][:RESPONSE_PERIODS]) for name, values in shocks[changed].items()))
    ours, theirs = response(paths), response(oracles)
    return {f"d{name}/d{changed}": [_rms(ours[name] - theirs[name]), _limit(name, _rms(theirs[name]))] for name in ours}


def _entrants_gap(solution, given, oracle):
    """No aggregate shows the lowest income if it is transient, so compare its consumption, relative to the next's."""
    state = given.z.stationary.argmax()
    policy = solution.policy(**{name: float(value) for name, value in _shocks(given, state).items()})
    level = policy["K" if "K" in policy else "q"].iloc[0]
    position = np.interp(np.log(level), np.log(oracle["nodes"][state]), savers.NODES)
    theirs = np.divide(*np.tensordot(savers.node_weights(np.array([position]))[0], oracle["entrants"][state], 1))
    rows = [row for _, row in policy.groupby("income")]
    entrants, others = (np.interp(oracle["grid"], row.wealth, row.c) for row in rows[:2])
    return float(np.abs(np.log(entrants / others / theirs)) @ oracle["masses"])


def _measures(path, oracle, periods_a_year):
    if "K" in oracle:
        return {name: np.log(np.asarray(path[name])) for name in "KC"}
    return {"rate": 100 * periods_a_year * (1 / np.asarray(path["q"]) - 1)}


def _limit(measure, spread):
    return float({"K": CAPITAL_GAP, "C": CONSUMPTION_GAP, "rate": RATE_GAP + RATE_GAP_PER_SD * spread}[measure])


def _rms(values):
    return float(np.sqrt(np.mean(values**2)))


def _second_points(given):
    return len(np.unique(given.kept))


def _shocks(given, states):
    return {"z": given.z.values[states]} | ({"g": given.kept[states]} if np.ndim(given.kept) else {})


def _drawn(transition, first, rng, periods=PERIODS):
    states, cumulative = [first], transition.cumsum(axis=1)[:, :-1]
    for uniform in rng.random(periods - 1):
        states.append(cumulative[states[-1]].searchsorted(uniform))
    return np.array(states)


def reference(given, runs, factors, has_entrants=False):
    """The oracle's paths along `runs`, and what `_entrants_gap` needs.

    Each tiny shock is enlarged by its factor. Its effect, which is half the gap to its mirror image, is shrunk again.
    What one shock does by chance would be credited to a smaller one. That cancels between fits on mirror images.
    """
    z = given.z._replace(values=given.z.values ** factors.get("z", 1))
    enlarged = given._replace(z=z, kept=given.kept ** factors.get("g", 1))
    mirrors, has_slump = _mirrors(given)
    fitted = [runs["fitted"]]
    if np.ndim(given.kept):
        fitted += [mirrors["g"][states] for states in fitted]
    if (has_slump and "slump" not in runs) or ("z" in factors and np.ndim(given.kept)):
        fitted += [mirrors["z"][states] for states in fitted]
    try:
        fits = [independent_solution(enlarged, states) for states in fitted]
        slumps = [independent_solution(enlarged, runs["recurring"])] if "slump" in runs else []
    except savers.Unsolved as error:
        return {"trouble": str(error)}

    @cache
    def along(run, mirrored=None):
        paths = [fit.along(mirrors[mirrored][runs[run]] if mirrored else runs[run]) for fit in fits]
        return {name: np.mean([path[name] for path in paths], axis=0) for name in paths[0]}

    def effect(shock, run, name):
        return (along(run)[name] - along(run, shock)[name]) / 2

    def series(run, name):
        if run in factors:  # the enlarged shock's square would swamp the tiny one's effect, so take that effect alone
            change = effect(run, run, name) - effect(run, "usual", name)[:RESPONSE_PERIODS]
            return series("usual", name)[:RESPONSE_PERIODS] + change / factors[run]
        return along(run)[name] - sum((1 - 1 / factor) * effect(shock, run, name) for shock, factor in factors.items())

    paths = {run: {name: series(run, name) for name in along(run)} for run in ("usual", "z", "g") if run in runs}
    for fit in slumps:
        calm, slump = (fit.along(runs[run][:RESPONSE_PERIODS]) for run in ("usual", "slump"))
        paths["slump"] = {
            name: path[:RESPONSE_PERIODS] * slump[name] / calm[name] for name, path in paths["usual"].items()
        }
    found = {"trouble": max(fit.trouble for fit in fits + slumps), "paths": paths}
    if has_entrants:
        solved = fits[0]
        found["entrants"] = solved.consumption[:, :, :2]
        found |= {"nodes": solved.nodes, "grid": solved.grid, "masses": solved.masses}
        if solved.consumption[given.z.stationary.argmax(), :, 0].min() < RUIN:
            found["trouble"] = "its entrants are ruined at some of its nodes, and no polynomial passes through that"
    return found


def _mirrors(given):
    """Each state's image when one shock is turned over, and whether z's first state is a slump, which has none."""
    pairs = np.arange(len(given.z.values)).reshape(-1, _second_points(given))
    images = pairs[::-1].ravel()
    has_slump = not np.allclose(given.z.transition, given.z.transition[np.ix_(images, images)], atol=1e-5)
    return {"z": np.r_[pairs[0], pairs[:0:-1].ravel()] if has_slump else images, "g": pairs[:, ::-1].ravel()}, has_slump


def _cached_reference(folder, given, runs, factors, has_entrants):
    """A cached answer is used only for the same numbers, histories and code."""
    if not folder:
        return reference(given, runs, factors, has_entrants)
    key = hashlib.sha256(repr((type(given).__name__, factors, has_entrants)).encode())
    for part in (*given.z, *given._replace(z=0), *runs.values()):
        key.update(np.asarray(part, float).tobytes())
    for source in (__file__, *(one.__file__ for one in (bond_by_forecast, capital_by_forecast, primitives, savers))):
        key.update(Path(source).read_bytes())
    file = Path(folder) / f"{key.hexdigest()[:24]}.json"
    if not file.exists():
        text = json.dumps(reference(given, runs, factors, has_entrants), default=np.ndarray.tolist)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    return json.loads(file.read_text())

"""The equilibrium economies in sequence-jacobian, on that package's own household blocks."""

# sequence-jacobian reads the names of a block's outputs from its return line.
# ruff: noqa: RET504

from dataclasses import dataclass

import numpy as np
import sequence_jacobian as sj
from scipy import optimize
from sequence_jacobian.hetblocks import hh_labor, hh_sim

from tests.oracles.primitives import income_chain, steady_z, wealth_nodes

HORIZON = 300
TOLERANCES = {"hh": {"backward_tol": 1e-9, "forward_tol": 1e-11, "backward_maxit": 20_000}}


@dataclass(frozen=True)
class Linearised:
    model: object
    steady: object
    unknowns: tuple
    targets: tuple

    @property
    def households(self):
        """Arrays on the (income, wealth) grid: the masses `D`, consumption `c` and, in HANK, hours `n`."""
        return self.steady.internals["hh"]

    def response(self, shock, persistence):
        """Each aggregate's path, in its own units, after a unit rise in `shock` that decays at this rate."""
        impulse = {shock: persistence ** np.arange(HORIZON)}
        return self.model.solve_impulse_linear(self.steady, list(self.unknowns), list(self.targets), impulse)

    def paths(self, shock, persistence, deviations):
        """Each aggregate's deviation from the steady state, from which the shock sets out along `deviations`."""
        deviations = np.asarray(deviations)
        innovations = deviations - persistence * np.append(0.0, deviations[:-1])
        response = self.response(shock, persistence)
        return {name: np.convolve(innovations, response[name])[: len(deviations)] for name in response}


def earnings(wage, transfer, e_grid):
    y = wage * e_grid + transfer
    return y


def hourly_pay(w, transfer, e_grid):
    we = w * e_grid
    T = transfer + 0 * e_grid
    return we, T


savers = hh_sim.hh.add_hetinputs([earnings])
workers = hh_labor.hh.add_hetinputs([hourly_pay])


@sj.simple
def bond_budget(q, z, borrowing_limit):
    # The household block's asset is the market value of bonds above the limit, so its own limit is zero.
    r = 1 / q(-1) - 1
    wage = 1 * z
    transfer = (1 - q) * borrowing_limit
    return r, wage, transfer


@sj.simple
def bond_market(A, q, borrowing_limit, bond_supply):
    excess = A / q + borrowing_limit - bond_supply
    return excess


@sj.simple
def endowment(z):
    wage = 1 * z
    return wage


@sj.simple
def foreign_bond_market(A, bond_supply):
    excess = A - bond_supply
    return excess


@sj.simple
def firm(capital, z, alpha, delta):
    K = 1 * capital(-1)
    r = alpha * z * capital(-1) ** (alpha - 1) - delta
    wage = (1 - alpha) * z * capital(-1) ** alpha
    return K, r, wage


@sj.simple
def capital_market(A, capital):
    excess = A - capital
    return excess


@sj.simple
def central_bank(inflation, monetary_shock, target_rate, taylor_coefficient):
    q = 1 / (target_rate * (1 + inflation) ** taylor_coefficient * monetary_shock.apply(np.exp))
    return q


@sj.simple
def payouts(q, inflation, w, z, Y, adjustment_cost, bond_supply):
    r = 1 / (q(-1) * (1 + inflation)) - 1
    dividends = (1 - w / z) * Y - adjustment_cost / 2 * inflation**2 * Y
    transfer = dividends - (1 / (1 + inflation) - q) * bond_supply
    return r, transfer


@sj.simple
def sticky_price_markets(A, C, q, Y, w, z, inflation, beta, elasticity, adjustment_cost, bond_supply, at_real_rate):
    # Goods and bonds clear here, where srlcore clears labour and bonds. Walras's law gives the third.
    excess = A / q - bond_supply
    goods = C + adjustment_cost / 2 * inflation**2 * Y - Y
    discount = (1 - at_real_rate) * beta + at_real_rate * q * (1 + inflation(+1))
    expected = discount * Y(+1) / Y * inflation(+1) * (1 + inflation(+1))
    phillips = (elasticity * w / z - elasticity + 1) / adjustment_cost + expected - inflation * (1 + inflation)
    return excess, goods, phillips


def fund_income(pay, e_grid):
    y = pay * e_grid
    return y


def worth_of_pay(c, e_grid, eis):
    uce = e_grid[:, None] * c ** (-1 / eis)
    return uce


fund_holders = hh_sim.hh.add_hetinputs([fund_income]).add_hetoutputs([worth_of_pay]).remap({"r": "ra"})


@sj.simple
def production(Y, w, capital, z, productivity, alpha, delta, investment_elasticity):
    K = 1 * capital(-1)
    N = (Y / productivity / z / capital(-1) ** alpha) ** (1 / (1 - alpha))
    mc = w * N / (1 - alpha) / Y
    growth = capital / capital(-1) - 1
    Q = 1 + growth / delta / investment_elasticity
    I = capital(-1) * (growth + delta + growth**2 / (2 * delta * investment_elasticity))  # noqa: E741
    dividend = Y - w * N - I
    return K, N, mc, Q, I, dividend


@sj.simple
def policy(R, B, inflation, money, g, target_rate, taylor_coefficient, rate_inertia, spending, debt, tax_response):
    r = R(-1) / (1 + inflation) - 1
    rule = rate_inertia * R(-1) + (1 - rate_inertia) * (target_rate + taylor_coefficient * inflation) + money - R
    taxes = spending + (target_rate - 1) * debt + tax_response * (B(-1) - debt)
    budget = (1 + r) * B(-1) + spending * g - taxes - B
    return r, rule, taxes, budget


@sj.simple
def fund(equity, dividend, r, B, w, N, taxes):
    ra = (equity + dividend + (1 + r) * B(-1)) / (equity(-1) + B(-1)) - 1
    valuation = dividend(+1) + equity(+1) - (1 + r(+1)) * equity
    pay = w * N - taxes
    return ra, valuation, pay


@sj.simple
def firms(Y, mc, Q, I, capital, inflation, r, alpha, markup, price_slope):  # noqa: E741
    tobin = (alpha * mc(+1) * Y(+1) - I(+1) + capital(+1) * Q(+1)) / capital - (1 + r(+1)) * Q
    later = Y(+1) / Y * (1 + inflation(+1)).apply(np.log) / (1 + r(+1))
    prices = price_slope * (mc - 1 / markup) + later - (1 + inflation).apply(np.log)
    return tobin, prices


@sj.simple
def unions(A, UCE, equity, B, N, pay, w, inflation, beta, work_disutility, inverse_frisch, wage_markup, wage_slope):
    now, later = ((1 + inflation) * w / w(-1)).apply(np.log), ((1 + inflation(+1)) * w(+1) / w).apply(np.log)
    wages = wage_slope * (work_disutility * N ** (1 + inverse_frisch) - pay * UCE / wage_markup) + beta * later - now
    excess = A - equity - B
    return wages, excess


def hank_capital(calibration):
    """With no inflation and hours of one. It finds the beta and the disutility of work that give those."""
    model = sj.create_model([fund_holders, production, policy, fund, firms, unions])
    rate, alpha, delta, markup = (calibration[key] for key in ("target_rate", "alpha", "delta", "markup"))
    capital = (alpha * calibration["productivity"] / markup / (rate - 1 + delta)) ** (1 / (1 - alpha))
    output = calibration["productivity"] * capital**alpha
    w = (1 - alpha) * output / markup
    given = {"capital": capital, "Y": output, "w": w, "equity": (output - w - delta * capital) / (rate - 1)}
    given |= {"R": rate, "B": calibration["debt"], "inflation": 0.0, "money": 0.0, "g": 1.0}
    numbers = {**{key: value for key, value in calibration.items() if value is not None}, "z_points": 3}

    def at(log_impatience, **changes):
        beta = np.exp(-np.exp(log_impatience)) / rate
        return _steady(model, numbers, a_grid=wealth_nodes(calibration), beta=beta, **given, **changes)

    found = optimize.brentq(lambda trial: at(trial)["excess"], np.log(1e-3), np.log(0.05), xtol=1e-9)
    steady = at(found)
    steady = at(found, work_disutility=steady["pay"] * steady["UCE"] / calibration["wage_markup"])
    unknowns = "inflation", "w", "Y", "capital", "equity", "R", "B"
    return Linearised(model, steady, unknowns, ("excess", "prices", "wages", "tobin", "valuation", "rule", "budget"))


def huggett(calibration):
    model = sj.create_model([savers, bond_budget, bond_market])
    above_limit = wealth_nodes(calibration) - calibration["borrowing_limit"]

    def at(gross_rate):
        return _steady(model, calibration, unit_mean=False, q=1 / gross_rate, a_grid=above_limit / gross_rate)

    return Linearised(model, _clear(at, calibration["beta"]), ("q",), ("excess",))


def open_huggett(calibration):
    model = sj.create_model([savers, endowment, foreign_bond_market])

    def at(gross_rate):
        return _steady(model, calibration, r=gross_rate - 1, transfer=0.0, a_grid=wealth_nodes(calibration))

    return Linearised(model, _clear(at, calibration["beta"]), ("r",), ("excess",))


def krusell_smith(calibration):
    model = sj.create_model([savers, firm, capital_market])
    alpha, delta = calibration["alpha"], calibration["delta"]

    def at(gross_rate):
        capital = (alpha * steady_z(calibration) / (gross_rate - 1 + delta)) ** (1 / (1 - alpha))
        return _steady(model, calibration, capital=capital, transfer=0.0, a_grid=wealth_nodes(calibration))

    return Linearised(model, _clear(at, calibration["beta"]), ("capital",), ("excess",))


def hank(calibration):
    assert calibration["borrowing_limit"] == 0, "any other limit on face value would move with q"
    model = sj.create_model([workers, central_bank, payouts, sticky_price_markets])
    beta, elasticity = calibration["beta"], calibration["elasticity"]
    fixed = {"monetary_shock": 0.0, "frisch": 1 / calibration["inverse_frisch"], "vphi": 1.0}
    fixed["at_real_rate"] = float(calibration["firm_discount"] == "real_rate")

    def at(log_impatience, output):
        gross_rate = _gross_rate(log_impatience, beta)
        inflation = (gross_rate / calibration["target_rate"]) ** (1 / (calibration["taylor_coefficient"] - 1)) - 1
        discount = 1 / gross_rate if fixed["at_real_rate"] else beta
        adjustment = calibration["adjustment_cost"] * (1 - discount) * inflation * (1 + inflation)
        w = steady_z(calibration) * (elasticity - 1 + adjustment) / elasticity
        a_grid = wealth_nodes(calibration) / (gross_rate * (1 + inflation))
        return _steady(model, calibration, inflation=inflation, w=w, Y=output, a_grid=a_grid, **fixed)

    def gaps(unknowns):
        steady = at(*unknowns)
        return [np.log1p(steady["excess"] / calibration["bond_supply"]), steady["goods"]]

    found = optimize.root(gaps, [np.log(0.003), 1.0], options={"eps": 1e-8, "xtol": 1e-7, "factor": 1.0})
    assert np.abs(found.fun).max() < 1e-6, found
    return Linearised(model, at(*found.x), ("inflation", "w", "Y"), ("excess", "goods", "phillips"))


def _steady(model, calibration, unit_mean=True, **given):
    income = income_chain(calibration, unit_mean)
    common = {"eis": 1 / calibration["sigma"], "e_grid": income.values, "Pi": income.transition}
    return model.steady_state({**calibration, **common, "z": steady_z(calibration), **given}, options=TOLERANCES)


def _gross_rate(log_impatience, beta):
    """Saving explodes as beta (1 + r) nears one, so the searches run over the log of its distance from one."""
    return np.exp(-np.exp(log_impatience)) / beta


def _clear(steady_at, beta):
    tried = {}

    def excess(log_impatience):
        if log_impatience not in tried:
            tried[log_impatience] = steady_at(_gross_rate(log_impatience, beta))
        return tried[log_impatience]["excess"]

    near = np.log(0.01)
    step = np.sign(excess(near))
    while np.sign(excess(near + step)) == step:
        near += step
    return tried[optimize.brentq(excess, near, near + step, xtol=1e-7)]

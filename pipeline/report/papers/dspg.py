"""The DSPG paper, sections 4.2 to 5.3: the open Huggett economy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.report import statistics
from pipeline.report.claims import (
    Claim,
    above,
    at_least,
    at_most,
    below,
    within,
    within_factor,
    within_percent,
)
from pipeline.report.exhibits import Exhibit, Panel, curve, mark
from pipeline.report.intervals import estimate
from pipeline.report.panels import (
    SHOWN_PERIODS,
    by_income,
    compared_paths,
    path_panel,
    policy_panel,
    thinned,
    training_curve,
)
from pipeline.report.papers.common import EVERYWHERE, NEGLIGIBLE, between, of, summary
from pipeline.report.published import METHODS
from pipeline.report.results import Reading, Study, UnavailableError
from pipeline.report.statistics import CELL, by_seed, distribution_gap, extremes, lived, wealth_masses

DSPG, SPG, LAGGED = "open_huggett_dspg", "open_huggett_spg", "open_huggett_lagged"
# Table 1: by z, the mean and the standard deviation of r.
RATES = {0.91: (0.0283, 0.0007), 0.96: (0.0267, 0.0006), 1.0: (0.0250, 0.0008), 1.05: (0.0222, 0.0011)}
RATES[1.09] = (0.0188, 0.0016)
MEAN_RATE_SD = float(np.mean([sd for _, sd in RATES.values()]))
FINAL_EPOCHS = 10
KERNEL_WIDTH = 0.15  # in standard deviations of wealth
ALIKE = at_most(0.02)  # Kolmogorov's distance


def _mass_panels(rows: pd.DataFrame) -> list[Panel]:
    """Each income's mass on the grid, and the same masses smoothed by a Gaussian kernel."""
    shown = lived(rows)
    mean = np.average(rows["wealth"], weights=rows["mass"])
    width = KERNEL_WIDTH * np.sqrt(np.average((rows["wealth"] - mean) ** 2, weights=rows["mass"]))
    points, densities = np.linspace(shown["wealth"].min(), shown["wealth"].max(), 60), []
    for (_, income), own in rows.groupby(["seed", "income"]):
        kernel = np.exp(-(((points[:, None] - own["wealth"].to_numpy()) / width) ** 2) / 2) / np.sqrt(2 * np.pi)
        densities.append(pd.DataFrame({"income": income, "wealth": points, "density": kernel @ own["mass"] / width}))
    return [
        Panel("Mass on each grid node", "Wealth", "Share of households", by_income(shown, "mass")),
        Panel("Kernel density", "Wealth", "Density", by_income(pd.concat(densities, ignore_index=True), "density")),
    ]


def _steady(study: Study) -> pd.DataFrame:
    rows = study.first_seed("distribution")
    return rows.assign(mass=rows["steady_mass"], c=rows["steady_c"])


def _steady_state(reading: Reading) -> list[Panel]:
    rows = _steady(reading.study(DSPG))
    policy = Panel("Policy: Consumption c", "Wealth", "Consumption c", by_income(thinned(lived(rows)), "c"))
    return [policy, *_mass_panels(rows)]


def _steady_rising(study: Study) -> float:
    return float((_steady(study).groupby("income")["c"].diff().dropna() > 0).mean())


def _steady_wealth(study: Study) -> float:
    rows = _steady(study)
    return float(rows["wealth"] @ rows["mass"])


def _solution(reading: Reading) -> list[Panel]:
    study = reading.study(DSPG)
    paths = [path_panel(study, column) for column in ("z", "r", "excess_demand")]
    return [policy_panel(study), *_mass_panels(study.table("distribution")), *paths]


def _policy_from_steady(study: Study) -> pd.Series:
    return statistics.mean_gap(statistics.paired(statistics.median_policy(study), _steady(study), CELL, "c"))


def _distribution_from_steady(study: Study) -> pd.Series:
    rows = study.table("distribution")
    return distribution_gap(wealth_masses(rows), wealth_masses(rows, "steady_mass"))


def _final_objective(study: Study, statistic: str) -> pd.Series:
    return study.table("history").groupby("seed").tail(FINAL_EPOCHS).groupby("seed")["objective"].agg(statistic)


def _ablation(reading: Reading) -> list[Panel]:
    sweep = reading.sweep(DSPG)
    cells = {(n, sweep.at(n).with_device(f"{n} trajectories")): sweep.at(n) for n in sweep.trajectory_counts}
    curves = pd.concat(training_curve(cell, "objective", name) for (_, name), cell in cells.items())
    seconds = pd.concat(mark(count, cell.training_seconds(), name) for (count, name), cell in cells.items())
    variances = pd.concat(mark(count, _final_objective(cell, "var"), name) for (count, name), cell in cells.items())
    return [
        Panel("Training", "Epoch", "Discounted utility", curves),
        Panel("Time", "Trajectories", "Seconds of training", seconds, "marks", "xy"),
        Panel(
            "Final variance", "Trajectories", f"Variance in the last {FINAL_EPOCHS} epochs", variances, "marks", "xy"
        ),
    ]


def _variance_ratio(reading: Reading) -> pd.Series:
    fewest, most = extremes(reading.sweep(DSPG))
    return _final_objective(fewest, "var") / _final_objective(most, "var")


def _time_ratio(reading: Reading) -> pd.Series:
    fewest, most = extremes(reading.sweep(DSPG))
    return most.training_seconds() / fewest.training_seconds()


def _objective_gap(reading: Reading) -> pd.Series:
    fewest, most = extremes(reading.sweep(DSPG))
    return 100 * (_final_objective(fewest, "mean") / _final_objective(most, "mean") - 1)


def _rate(study: Study, z: float) -> pd.Series:
    rows = study.table("by_shock")
    if (rows := rows[rows["z"].round(2) == z]).empty:
        raise UnavailableError(f"The simulation of {study.name} has no state with z = {z}.")
    return rows.set_index("seed")["mean_r"]


def _falling_rates(study: Study) -> pd.Series:
    return by_seed(study.table("by_shock"), lambda own: float((own["mean_r"].diff().dropna() < 0).mean()))


def _rates(reading: Reading) -> pd.DataFrame:
    studies = reading.alike(*reading.present(DSPG, SPG, LAGGED))
    rows: dict[float, dict[str, object]] = {}
    for place, (statistic, name) in enumerate((("mean_r", "Mean r"), ("sd_r", "SD of r"))):
        for study in studies:
            for z, own in study.table("by_shock").groupby("z"):
                row = rows.setdefault(z, {"z": z})
                if not study.departures():
                    row[f"{name}, paper"] = RATES[round(z, 2)][place]
                row[f"{name}, {METHODS[study.method]}"] = estimate(own[statistic])
    return pd.DataFrame(rows.values())


def _three_methods(reading: Reading) -> dict[str, Study]:
    return {METHODS[study.method]: study for study in reading.alike(*reading.present(SPG, LAGGED), DSPG)}


def _distributions(reading: Reading) -> list[Panel]:
    masses = {name: wealth_masses(study.table("distribution")) for name, study in _three_methods(reading).items()}
    levels, gaps = [], []
    for name, rows in masses.items():
        pairs = statistics.paired(rows, masses["DSPG"], ["wealth"], "below")
        pairs = pairs[pairs["wealth"].isin(lived(masses["DSPG"])["wealth"])]
        levels.append(curve(pairs, "wealth", "mass", name))
        if name != "DSPG":
            gaps.append(curve(pairs.assign(gap=pairs["below"] - pairs["reference"]), "wealth", "gap", name))
    return [
        Panel("Mean distribution", "Wealth", "Share of households on a node", pd.concat(levels)),
        Panel("Gap from DSPG", "Wealth", "Gap in the cumulative share", pd.concat(gaps), level=0),
    ]


def _distance(study: Study, reference: Study) -> pd.Series:
    return distribution_gap(*(wealth_masses(one.table("distribution")) for one in (study, reference)))


def _relative_roughness(study: Study, reference: Study) -> pd.Series:
    def roughness(one: Study) -> pd.Series:
        # The mass at the borrowing limit is a true spike.
        masses = wealth_masses(one.table("distribution"))
        return by_seed(masses, lambda own: float(np.abs(np.diff(own["mass"].iloc[1:], n=2)).sum()))

    return roughness(study) / roughness(reference).mean()


def _consumption_paths(reading: Reading) -> list[Panel]:
    studies = _three_methods(reading)
    pairs = [compared_paths(studies, "C", stretch * SHOWN_PERIODS) for stretch in range(3)]
    paths = [replace(path, title=f"Stretch {place + 1}") for place, (path, _) in enumerate(pairs)]
    return paths + [gap for _, gap in pairs]


EXHIBITS = (
    Exhibit(
        "dspg",
        "Figure 2",
        "The steady state of the open Huggett economy",
        "No aggregate risk and no random numbers, so there are no bands. Nodes lie further apart at high wealth.",
        figure=_steady_state,
        claims=(
            Claim("Steady consumption rises with wealth: share of grid steps", of(DSPG, _steady_rising), EVERYWHERE),
            Claim("Households hold the bond supply: mean wealth", of(DSPG, _steady_wealth), within_percent(5, 0.1), 5),
        ),
    ),
    Exhibit(
        "dspg",
        "Figure 3",
        "DSPG's solution of the open Huggett economy",
        "The policy is at median z. The distribution is the mean over a long simulation.",
        figure=_solution,
        claims=(
            Claim(
                "Consumption rises with wealth: share of grid steps",
                of(DSPG, partial(statistics.rising_share, choice="c")),
                EVERYWHERE,
            ),
            Claim(
                "The policy closely matches the steady state's: households' mean gap in consumption, %",
                of(DSPG, _policy_from_steady),
                NEGLIGIBLE,
                why="The gap includes training error as well as the effect of aggregate risk.",
            ),
            Claim(
                "The distribution closely matches the steady state's: largest gap in the cumulative share",
                of(DSPG, _distribution_from_steady),
                ALIKE,
                why="With beta (1 + r) near one, small differences in saving add up to large ones in wealth.",
            ),
            Claim("The interest rate moves against z: correlation", summary(DSPG, "corr_r_z"), below(0)),
            Claim(
                "The clearing residual stays below this: its largest value",
                summary(DSPG, "clearing_error_max"),
                below(1e-10),
                1e-10,
            ),
        ),
    ),
    Exhibit(
        "dspg",
        "Figure 4",
        "DSPG and the number of trajectories",
        "The refined recipe starts near the solution, so its curves show mostly the luck of the shocks drawn. They "
        "end where the first seed stops. Seconds leave out compilation. The paper has 32, 128 and 512 trajectories, "
        "and its bands are one standard deviation.",
        figure=_ablation,
        claims=(
            Claim(
                "More trajectories reduce training variance: that with the fewest over that with the most",
                _variance_ratio,
                above(1),
                why=f"A variance from {FINAL_EPOCHS} epochs is a noisy estimate.",
            ),
            Claim(
                "More trajectories take longer: seconds with the most over those with the fewest",
                _time_ratio,
                above(1),
                why="Less noise lets a run meet its stopping rule in fewer epochs.",
            ),
            Claim(
                "Final losses are comparable: gap between the fewest trajectories and the most, %",
                _objective_gap,
                within(0, 5),
                why="The objective depends on the shocks drawn, of which few trajectories are a small sample.",
            ),
        ),
    ),
    Exhibit(
        "dspg",
        "Table 1",
        "The interest rate in each state of productivity",
        "All methods meet the same shocks. Intervals are across seeds, and leave out the sampling error of that path.",
        table=_rates,
        claims=(
            Claim("The mean rate falls as z rises: share of steps", of(DSPG, _falling_rates), at_least(1)),
            *(
                Claim(
                    f"Mean r at z = {z:.2f}",
                    of(DSPG, partial(_rate, z=z)),
                    within(mean, 0.001),
                    mean,
                    "The outer states are rare, so any training sees little of them, the paper's too. Under the "
                    "published recipe, utility ends after 181 periods, which makes households impatient and raises "
                    "r. The table shows what SPG finds on the same shocks.",
                )
                for z, (mean, _) in RATES.items()
            ),
            Claim(
                "The standard deviation of r given z, averaged over the states",
                of(DSPG, lambda study: study.table("by_shock").groupby("seed")["sd_r"].mean()),
                within_factor(MEAN_RATE_SD, 2),
                MEAN_RATE_SD,
                "At a given z, r moves only with the distribution, by its true effect and by any error in the "
                "network's response to it. SPG, in the table, has no network. Why the paper's spread differs is not "
                "established.",
            ),
        ),
    ),
    Exhibit(
        "dspg",
        "Figure 5",
        "Mean wealth distributions of DSPG and SPG",
        "Means over one long simulation with the same shocks. Lagged SPG is our addition.",
        figure=_distributions,
        claims=(
            Claim(
                "The distributions are nearly indistinguishable: largest gap in the cumulative share",
                between(DSPG, SPG, _distance),
                ALIKE,
                why="With beta (1 + r) near one, small differences in saving add up to large ones in wealth.",
            ),
            Claim(
                "DSPG's is noticeably smoother: its summed absolute second differences over SPG's",
                between(DSPG, SPG, _relative_roughness),
                at_most(0.9),
                why="Both of our methods start from the steady state's smooth policy, so SPG has little roughness of "
                "its own. What remains comes from placing savings on the grid, which the two share.",
            ),
        ),
        columns=2,
    ),
    Exhibit(
        "dspg",
        "Figure 6",
        "Aggregate consumption under DSPG and SPG",
        "Three stretches of one simulation stand for the paper's three shock paths.",
        figure=_consumption_paths,
        claims=(
            Claim(
                "The paths agree closely: mean gap in C, %",
                between(DSPG, SPG, partial(statistics.path_gap, column="C")),
                NEGLIGIBLE,
                why="With bonds in fixed supply, C is z + r B, so the gap is that in the interest rate.",
            ),
            Claim("DSPG's mean clearing residual is below this", summary(DSPG, "clearing_error"), below(1e-11), 1e-11),
            Claim(
                "SPG's mean clearing residual is roughly this, far above DSPG's",
                summary(SPG, "clearing_error"),
                within_factor(1e-5, 10),
                1e-5,
                "The paper's SPG interpolates demand between grid prices. Ours solves for the price by Newton's "
                "method in double precision, so it clears to rounding wherever the price is on its grid.",
            ),
        ),
    ),
)

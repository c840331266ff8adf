"""An epidemic in general equilibrium, with a risk of death that rises with age (section 3.2, Figures 1-4)."""

from typing import Annotated, ClassVar, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd
from pydantic import NonPositiveFloat, PositiveInt

from srlcore.runtime.devices import full_precision
from srlcore.runtime.experiment import Outcome
from srlcore.runtime.ranges import Share, between
from srlcore.value_gradients import contagion
from srlcore.value_gradients.contagion import INFECTED, RECOVERED, SUSCEPTIBLE, Contact, Histories
from srlcore.value_gradients.equilibrium import EquilibriumExperiment, accuracy, join
from srlcore.value_gradients.learner import Learner
from srlcore.value_gradients.markets import SIGNALS, Society
from srlcore.value_gradients.problem import GOODS, Conditions, Household, select
from srlcore.value_gradients.settings import Lifetime, random_streams
from srlcore.value_gradients.tables import stack, tidy, training_curve

GOOD_NAMES = ("remote", "social")
OUTBREAK = 2  # the period of the first infections
PUBLISHED_DEATH_RATES = {40: 0.006, 55: 0.024, 70: 0.165}  # by age, for each period of infection
FLAT_FROM_AGE = 80


class Expectations(NamedTuple):
    """The average of past rounds."""

    conditions: Conditions  # [household, period]
    shopping: np.ndarray  # see `Contact`
    first_consumption: np.ndarray  # [household, good], the yardstick for infection risk


def death_rate(age: np.ndarray) -> np.ndarray:
    """Exponential between the paper's three points, and at the nearest segment's rate beyond them."""
    ages, logs = np.array(list(PUBLISHED_DEATH_RATES)), np.log(list(PUBLISHED_DEATH_RATES.values()))
    slopes = np.diff(logs) / np.diff(ages)
    from_middle = np.minimum(age, FLAT_FROM_AGE) - ages[1]
    return np.exp(logs[1] + np.where(from_middle < 0, *slopes) * from_middle)


class Epidemic(EquilibriumExperiment):
    """An economy of households aged 20 to 95, against one in which everyone has the same risk of death."""

    name: ClassVar[str] = "epidemic"

    periods: Lifetime = 40
    epochs: PositiveInt = 144
    lives: PositiveInt = 96
    updates: PositiveInt = 60
    households: int = 100
    rounds: PositiveInt = 24
    histories: PositiveInt = 5
    test_histories: PositiveInt = 40
    memory: Annotated[float | None, between(0, 1)] = None  # a round's weight in expectations, relative to the next's
    infection_rate: Share = 0.56
    recovery_rate: float = 0.2
    social_risk: Share = 0.6  # the social good's share of the risk of shopping
    first_infected: Share = 0.1  # the share of the population, youngest first
    death_utility: NonPositiveFloat = -200.0
    homogeneous_death_rate: float | Literal["mean_age"] | None = None  # None is the mean of the rates over ages
    cases: tuple[Literal["heterogeneous", "homogeneous"], ...] = ("heterogeneous", "homogeneous")

    def check_values(self) -> None:
        super().check_values()
        self.require("households", self.households >= 6, "give at least 6, so that every age group has members")
        self.require_between("recovery_rate", 0.01, np.floor(100 * (1 - death_rate(np.array(FLAT_FROM_AGE)))) / 100)
        if self.homogeneous_death_rate != "mean_age":
            self.require_between("homogeneous_death_rate", 0, 1 - self.recovery_rate)
        self.require("cases", 0 < len(self.cases) == len(set(self.cases)), "name one case or both, once each")

    def cost(self) -> float:
        return super().cost() * len(self.cases) / 2

    @full_precision
    def run(self, seed: int) -> Outcome:
        learning_stream, test_stream = random_streams(seed, 2)
        common = self._common_death_rate()
        death_rates = {"heterogeneous": death_rate(self._ages()), "homogeneous": np.full(self.households, common)}

        numbers: dict[str, dict[str, float]] = {}
        tables: dict[str, dict[str, pd.DataFrame]] = {}
        for case in self.cases:
            society = self._society(death_rates[case])
            learner, expected = self._train(society, np.random.default_rng(learning_stream))
            rng = np.random.default_rng(test_stream)
            batches = [self._simulate(learner, society, expected, rng) for _ in range(self._test_batches())]
            histories = select(join(batches), slice(self.test_histories))
            tables[case] = self._tabulate(histories) | {"history": training_curve(learner.losses)}
            checks = accuracy(histories.periods, self.beta, histories.alive) | _forecast_errors(expected, histories)
            numbers[case] = _headlines(tables[case]) | checks
        stacked = {name: stack("case", {case: own[name] for case, own in tables.items()}) for name in tables[case]}
        return Outcome(self._summary(numbers) | {"homogeneous_death_rate": common}, stacked)

    def _ages(self) -> np.ndarray:
        return 20 + 75 * (np.arange(self.households) + 0.5) / self.households

    def _common_death_rate(self) -> float:
        if self.homogeneous_death_rate is None:
            return float(death_rate(self._ages()).mean())
        if self.homogeneous_death_rate == "mean_age":
            return float(death_rate(self._ages().mean()))
        return self.homogeneous_death_rate

    def _society(self, death_rates: np.ndarray) -> Society:
        count, fatality = self.households, death_rates / (death_rates + self.recovery_rate)
        households = Household(
            theta=np.ones(count),
            traits=np.column_stack([4 * fatality - 1, np.log(fatality + 0.01) / 2 + 1]),
            initial_assets=np.full(count, self.initial_assets),
            initial_health=np.full(count, SUSCEPTIBLE, np.int32),
            transition=contagion.transitions(self.recovery_rate, death_rates),
            stake=fatality * (self.periods / 2 - self.death_utility),
        )
        return self._populate(households, None, death_utility=self.death_utility, exposure=contagion.exposure())

    def _simulate(
        self, learner: Learner, society: Society, expected: Expectations | None, rng: np.random.Generator
    ) -> Histories:
        seeded = np.zeros((self.periods, self.households), bool)
        seeded[OUTBREAK, : round(self.first_infected * self.households)] = True
        if expected is None:
            wage, _, hours = self._without_saving()
            shopping, yardstick = np.ones((self.periods, GOODS)), np.full((self.households, GOODS), wage / hours)
        else:
            shopping, yardstick = expected.shopping, expected.first_consumption
        danger = self.infection_rate * np.array([1 - self.social_risk, self.social_risk]) / yardstick
        contact, uniforms = Contact(seeded, danger, shopping), rng.random((self.periods, 3))
        histories = jax.device_get(contagion.simulate(learner.networks, society, contact, uniforms, self.histories))
        return select(histories, self._cleared(histories.periods, len(learner.losses)))

    def _train(self, society: Society, rng: np.random.Generator) -> tuple[Learner, Expectations]:
        learner = Learner(self, society.problem, rng, society.households.traits.shape[1] + SIGNALS)
        expected = _average(self._simulate(learner, society, None, rng))
        total_weight = 1.0
        for epochs in self._epochs_by_round():
            for _ in range(epochs):
                who = rng.integers(self.households, size=self.lives)
                learner.learn(select(society.households, who), select(expected.conditions, who))
            latest = _average(self._simulate(learner, society, expected, rng))
            total_weight = 1 + self.option("memory") * total_weight
            expected = _blend(expected, latest, 1 / total_weight)
        return learner, expected

    def _tabulate(self, histories: Histories) -> dict[str, pd.DataFrame]:
        alive, ages, dates = histories.alive, self._ages(), np.arange(self.periods)
        states = {"susceptible": SUSCEPTIBLE, "infected": INFECTED, "recovered": RECOVERED}
        members = {state: alive & (histories.health == index) for state, index in states.items()} | {"deceased": ~alive}
        percent = [100 * who.mean(axis=(0, 2)) for who in members.values()]

        groups = {"under 40": ages < 40, "40 to 70": (ages >= 40) & (ages <= 70), "over 70": ages > 70, "all": True}
        living = [alive & group for group in groups.values()]
        consumption = [contagion.mean_consumption(histories, who) for who in living]
        savings = np.array([contagion.mean_among(histories.periods.plans.savings, who) for who in living])
        wage, _, hours = self._without_saving()
        by_group = {"age_group": list(groups), "t": dates}
        return {
            "health": tidy({"state": list(members), "t": dates}, percent=percent),
            "consumption": tidy(by_group | {"good": GOOD_NAMES}, consumption=consumption),
            "savings": tidy(by_group, savings=savings, deviation=(savings - savings[-1]) / (wage * hours)),
        }


def _average(histories: Histories) -> Expectations:
    conditions = jax.tree.map(lambda array: array.mean(axis=0).swapaxes(0, 1), histories.periods.conditions)
    first_consumption = histories.periods.plans.consumption[:, 0].mean(axis=0)
    return Expectations(conditions, contagion.relative_shopping(histories), first_consumption)


def _blend(earlier: Expectations, latest: Expectations, share: float) -> Expectations:
    return jax.tree.map(lambda old, new: old + share * (new - old), earlier, latest)


def _forecast_errors(expected: Expectations, histories: Histories) -> dict[str, float]:
    """How far the history that households expect is from the one that their choices produce."""
    forecast, realised = expected.conditions, _average(histories).conditions
    risk = max(realised.hazard.sum(), forecast.hazard.sum())
    return {
        "wage_forecast_error": float(np.abs(forecast.wage / realised.wage - 1).mean()),
        "risk_forecast_error": float(np.abs(forecast.hazard - realised.hazard).sum() / risk) if risk else 0.0,
    }


def _headlines(tables: dict[str, pd.DataFrame]) -> dict[str, float]:
    health = tables["health"].pivot(index="t", columns="state", values="percent")
    consumption = tables["consumption"].groupby(["age_group", "good"]).consumption
    peak = int(health.infected.idxmax())
    numbers = {
        "ever_infected": 100 - health.susceptible.iloc[-1],
        "deceased": health.deceased.iloc[-1],
        "peak_infected": health.infected.max(),
        "peak_period": peak,
    }
    for label, group in (("young", "under 40"), ("old", "over 70"), ("all", "all")):
        for good in GOOD_NAMES:
            path = consumption.get_group((group, good)).to_numpy()
            numbers[f"{good}_fall_{label}"] = 1 - path[peak] / path[0]
    return {key: float(value) for key, value in numbers.items()}

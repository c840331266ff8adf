"""Oracles shared between tests, and the check that prints each measurement beside its target."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tests.oracles import linearised


class Target(NamedTuple):
    name: str
    error: float
    limit: float
    detail: str = ""


def absolute(name, measured, oracle, limit):
    return Target(name, abs(measured - oracle), limit, f"{measured:.6g} against {oracle:.6g}")


def relative(name, measured, oracle, limit):
    return Target(f"{name}, relative", abs(measured / oracle - 1), limit, f"{measured:.6g} against {oracle:.6g}")


def converged(solution):
    summary = solution.summary
    return Target("unconverged", float(not summary["converged"]), 0, f"{summary['epochs']} epochs")


def check(subject, *targets):
    """Print them all before failing, so that one miss does not hide the rest."""
    print(f"\n{subject}")
    for name, error, limit, detail in targets:
        print(f"  {'ok  ' if error <= limit else 'MISS'} {name}: {error:.3g} (target {limit:g})  {detail}")
    missed = [target for target in targets if not target.error <= target.limit]
    assert not missed, f"{subject}: {missed}"


def label(settings):
    """The name of an economy or a method, with whatever differs from its defaults."""
    defaults = type(settings)().settings()
    changed = [f"{key}={value}" for key, value in settings.settings().items() if value != defaults[key]]
    return ",".join([settings.name, *changed])


@cache
def linear_oracle(economy):
    return getattr(linearised, economy.name)(economy.settings())


def regress(outcome, *regressors):
    """The constant, then each slope."""
    return np.linalg.lstsq(np.column_stack([np.ones(len(outcome)), *regressors]), outcome)[0]

"""Aggregated folders with invented runs, whose numbers a test can choose."""

import json
from functools import cache

import numpy as np
import pandas as pd

from srl_pipeline.paper_studies import PAPER_STUDIES
from srl_pipeline.report.published import CALIBRATIONS

INCOMES = np.array([0.5, 1.0, 1.8])
WEALTH = np.linspace(0, 20, 21)
Z = np.array([0.9139, 0.956, 1.0, 1.046, 1.0942])
SUMMARY = {
    **dict.fromkeys(["converged", "corr_C_z", "corr_K_z", "mean_z", "mean_Y"], 1.0),
    **dict.fromkeys(["euler_error", "euler_error_99", "welfare_gain", "welfare_gain_se"], 1e-4),
    **dict.fromkeys(["clearing_error", "clearing_error_max", "bond_residual", "off_grid_share", "top_mass"], 1e-13),
    **dict.fromkeys(["value", "value_truncated", "mean_K", "wall_seconds"], 5.7),
    **{"epochs": 12, "epoch_seconds": 0.1, "corr_r_z": -0.9, "corr_inflation_z": -0.9, "mean_r": 0.025},
}
PAPER_MOMENTS = dict.fromkeys(["mean_q", "sd_q", "sd_K", "sd_Y", "sd_r"], 0.9)  # by which equilibria are compared


def grid(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def cells(scale):
    rows = grid(income=INCOMES, wealth=WEALTH)
    mass = np.exp(-rows.wealth / 4)
    c = scale * np.sqrt(rows.income + 0.1 * rows.wealth)
    return rows.assign(c=c, n=rows.income / c, savings=rows.wealth, mass=mass / mass.sum())


@cache
def tables(scale):
    """Every table of an economy, with consumption and the aggregates multiplied by `scale`."""
    own, t, epochs = cells(scale), np.arange(600), np.arange(1, 13)
    z = 1 + 0.02 * np.sin(t / 7)
    paths = {"C": z, "K": 5 + 0.1 * np.sin(t / 9), "q": z - 0.02, "r": 0.025 / z, "w": z, "Y": z, "inflation": 1 - z}
    states = [("none", 0, np.nan), ("r", -1, 0.03), ("r", 1, 0.04)]
    return {
        "policy": pd.concat(own.assign(shock=shock, sds=sds, level=level) for shock, sds, level in states),
        "simulation": pd.DataFrame({"t": t, "z": z, "monetary_shock": np.cos(t) / 500, "excess_demand": 1e-13}).assign(
            **{name: scale * path for name, path in paths.items()}
        ),
        "history": pd.DataFrame({"epoch": epochs, "update": scale / epochs}).assign(
            **dict.fromkeys(["objective", "value", "value_truncated"], 5.6 - scale / epochs)
        ),
        "distribution": own[["income", "wealth", "mass"]].assign(steady_mass=own.mass, steady_c=own.c),
        "by_shock": pd.DataFrame({"z": Z, "mean_r": scale * (0.075 - 0.05 * Z), "sd_r": 0.001}).eval(
            "earlier_mean_r = mean_r\nearlier_sd_r = 2 * sd_r"
        ),
        "demand": grid(z=Z, q=[0.97, 0.98, 0.99]).eval("excess_demand = z - q"),
        "lag": pd.concat(own.assign(lag_sds=sds, c=own.c * (1 + sds / 1000)) for sds in (-2, 0, 2)),
        "firms": grid(z=Z, price_gap=[-0.01, 0, 0.01]).eval("inflation = 1 - z + price_gap"),
        "responses": grid(shock=["z", "monetary_shock"], t=range(5)).assign(inflation=-0.143 * scale, Y=scale),
    }


class Folder:
    def __init__(self, path, profile="quick"):
        self.path, self.rows, self.studies = path, [], {}
        path.mkdir(exist_ok=True)
        provenance = {"profile": profile, "only": [], "max_seeds": None, "code_version": "0.1.0"}
        provenance |= {"library_hash": "abc", "packages": {"python": "3.11"}, "hardware": "a test"}
        (path / "provenance.json").write_text(json.dumps(provenance))

    def raise_concerns(self, *by_run):
        """The sentences of the first runs."""
        for row, sentences in zip(self.rows, by_run, strict=False):
            row["concerns"] = json.dumps(sentences) if sentences else ""
        pd.DataFrame(self.rows, dtype=object).to_csv(self.path / "runs.csv", index=False)
        return self

    def add(
        self,
        name,
        seeds=3,
        scale=1.0,
        economy=None,
        summary=None,
        axes=None,
        recipe="published",
        without=(),
        method=None,
    ):
        """Seeds scatter by 1% over the root of the trajectory count. `axes` has at most one key."""
        paper = PAPER_STUDIES.get(name.removesuffix("_refined").removesuffix("_untrained"))
        kind, solver = paper or ("huggett", "spg")
        summary = (PAPER_MOMENTS if paper else {}) | (summary or {})
        settings = {"name": kind, **CALIBRATIONS[kind], **(economy or {})}
        axes, stacked = axes or {}, {}
        for cell in [{axis: value} for axis, values in axes.items() for value in values] or [{}]:
            for seed in range(seeds):
                place = {"seed": seed, "trajectories": 32, **cell}
                noise = 1 + 0.01 * (seed - (seeds - 1) / 2) / np.sqrt(place["trajectories"])
                names = {"study": name, "economy": kind, "method": solver, "experiment": "", "recipe": recipe}
                self.rows.append({**names, **place, **SUMMARY, **summary, "device": "1 CPU"})
                for table, rows in tables(scale * noise).items():
                    stacked.setdefault(table, []).append(rows.assign(**place))
        (self.path / name).mkdir()
        for table in stacked.keys() - set(without):
            pd.concat(stacked[table]).to_csv(self.path / name / f"{table}.csv", index=False)
        self.studies[name] = {
            "economy": settings,
            "method": {"name": solver, "epochs": 300, **(method or {})},
            "axes": axes,
        }
        self.studies[name] |= {"twin": "untrained"} if name.endswith("_untrained") else {}
        pd.DataFrame(self.rows, dtype=object).to_csv(self.path / "runs.csv", index=False)
        (self.path / "studies.json").write_text(json.dumps(self.studies))
        return self

"""A user's economy with a module of its own, and data files that it reads in several ways."""

from pathlib import Path

import numpy as np
import pandas as pd
import schedule

from srlcore.economies import Huggett, MarkovChain

LEVELS = np.loadtxt("data/levels.txt")
TAX = float(pd.read_csv(Path(__file__).with_name("tax.csv")).rate[0])


class Taxed(Huggett):
    name = "taxed"

    progressivity: float = 0.1

    def income(self):
        rows = pd.read_csv(Path(__file__).with_name("transitions.csv")).to_numpy()
        return MarkovChain.from_rows(LEVELS + np.loadtxt("data/benefits.txt"), rows)

    def resources(self, wealth, income, choice, x):
        return wealth + schedule.after_tax(income, TAX, self.progressivity) * x.z

"""A user's economy whose methods treat its parameters as plain Python numbers."""

import math

import numpy as np

from srlcore.economies import Huggett, MarkovChain


class PlainPython(Huggett):
    name = "plain_python"

    tax: float = 0.1
    spread: float = 0.3
    scheme: str = "flat"

    def income(self):
        stay = float(np.clip((1 + self.income_rho) / 2, 0, 1))
        levels = np.exp(np.array([-1.0, 1.0]) * self.spread) / math.cosh(self.spread)
        return MarkovChain.from_rows(levels, [[stay, 1 - stay], [1 - stay, stay]])

    def markets(self):
        return {"q": (float(self.beta), max(1.5, 2 * self.beta))}

    def resources(self, wealth, income, choice, x):
        if self.tax > 0 and self.scheme == "flat":
            income = math.exp(math.log1p(-self.tax)) * income + np.sqrt(self.tax) ** 2
        return wealth + income * x.z

    def utility(self, choice):
        if int(self.sigma) == 2:
            return 1 - 1 / choice.c
        return super().utility(choice)

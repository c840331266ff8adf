"""A rare financial crisis, in the spirit of Fernández-Villaverde, Hurtado and Nuño's Financial Frictions and the Wealth
Distribution. A bank holds all capital and borrows from households, so a loss falls on its net worth alone.
"""

from srlcore.economies import AR1, Economy, MarkovChain


class FinancialCrisis(Economy):
    """Annual. c + q b' = b + w y. The banker has log utility, so consumes 1 - banker_beta of net worth."""

    beta: float = 0.9
    banker_beta: float = 0.955
    income_rho: float = 0.9
    income_sd: float = 0.5
    alpha: float = 0.35
    delta: float = 0.1
    crisis_chance: float = 0.02
    crisis_loss: float = 0.08  # the share of capital that is lost, in each year of a crisis
    z_sd: float = 0.02

    def shocks(self):
        crisis = MarkovChain([0, 1], [[1 - self.crisis_chance, self.crisis_chance], [0.7, 0.3]])
        return {"z": AR1(0.8, self.z_sd).exp(), "crisis": crisis}

    def aggregate_state_guesses(self):
        return {"K": 4.0, "debt": 2.0}

    def markets(self):
        return {"q": (0.94, 0.97), "new_debt": (1.0, 3.0)}

    def expectation_guesses(self):
        return {"banker_gain": 0.0, "premium": 0.0}

    def implied(self, x):
        capital = (1 - self.crisis_loss * x.crisis) * x.K
        output = x.z * capital**self.alpha
        assets = self.alpha * output + (1 - self.delta) * capital
        net_worth = assets - x.debt
        bought = self.banker_beta * net_worth + x.q * x.new_debt
        return {
            "Y": output,
            "w": (1 - self.alpha) * output,
            "capital_return": assets / x.K,
            "net_worth": net_worth,
            "new_capital": bought,
            "leverage": bought / (self.banker_beta * net_worth),
        }

    def next_aggregate_states(self, x):
        return {"K": x.new_capital, "debt": x.new_debt}

    def expectations(self, x, following):
        excess_return = following.capital_return - 1 / x.q
        return {"banker_gain": excess_return * x.net_worth / following.net_worth, "premium": excess_return}

    def resources(self, wealth, income, choice, x):
        return wealth + x.w * income

    def asset_price(self, x):
        return x.q

    def excess_demand(self, households, x):
        return [households.mean(households.savings) - x.new_debt, x.banker_gain]  # it borrows until the gain is zero

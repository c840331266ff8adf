"""A government that borrows when its spending rises, and raises taxes as its debt does."""

from srlcore.economies import Economy


class FiscalRule(Economy):
    """c + q b' = b + (1 - tax) y. Households hold the debt, which obeys q debt' = debt + spending - tax."""

    observed_prices = ("q", "debt")

    usual_spending: float = 0.2  # income has a mean of one
    debt_target: float = 1.0
    response: float = 0.2  # of the tax rate to debt above its target
    g_rho: float = 0.8
    g_sd: float = 0.05
    g_points: int = 15

    def shocks(self):
        return {"g": self.autoregressive_chain(self.g_rho, self.g_sd, self.g_points).exp()}

    def aggregate_state_guesses(self):
        return {"debt": self.debt_target}  # a guess of its steady state

    def next_aggregate_states(self, x):
        return {"debt": x.issued}

    def markets(self):
        return {"q": (self.beta, 1.1)}

    def implied(self, x):
        spending = self.usual_spending * x.g
        tax = self.usual_spending + self.response * (x.debt - self.debt_target)
        return {"spending": spending, "tax": tax, "issued": (x.debt + spending - tax) / x.q, "r": 1 / x.q - 1}

    def resources(self, wealth, income, choice, x):
        return wealth + (1 - x.tax) * income

    def asset_price(self, x):
        return x.q

    def excess_demand(self, households, x):
        return [households.mean(households.savings) - x.issued]

    def residuals(self, households, x):
        return {"goods_residual": households.mean(households.c) + x.spending - 1}

    def check_values(self):
        super().check_values()
        self.require_process("g")
        self.require("response", 1 - self.beta < self.response < 1, "it must be above 1 - beta and below 1")

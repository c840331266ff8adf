"""A bond economy whose borrowing limit tightens and loosens with a credit shock."""

from srlcore.economies import Economy


class CreditCrunch(Economy):
    """c + q b' = b + y and b' >= -credit, with bonds in zero net supply."""

    observed_prices = ("q",)

    borrowing_limit: float = -1.35  # where the grid begins: the loosest that the limit can be
    usual_credit: float = 1.0
    credit_rho: float = 0.9
    credit_sd: float = 0.08
    credit_points: int = 15

    def shocks(self):
        return {"credit": self.autoregressive_chain(self.credit_rho, self.credit_sd, self.credit_points).exp()}

    def borrowing_limit_at(self, x):
        return -self.usual_credit * x.credit

    def markets(self):
        return {"q": (self.beta, 1.5)}

    def implied(self, x):
        return {"r": 1 / x.q - 1}

    def resources(self, wealth, income, choice, x):
        return wealth + income

    def asset_price(self, x):
        return x.q

    def excess_demand(self, households, x):
        return [households.mean(households.savings)]

    def check_values(self):
        super().check_values()
        self.require_process("credit")

"""How series, households and numbers are labelled."""

import pandas as pd

NAMES = {
    "c": "Consumption c",
    "n": "Hours n",
    "z": "Productivity z",
    "C": "Consumption C",
    "K": "Capital K",
    "Y": "Output Y",
    "q": "Bond price q",
    "r": "Interest rate r",
    "w": "Wage w",
    "inflation": "Inflation",
    "monetary_shock": "Monetary shock",
    "xi": "Demand shock xi",
    "savings": "Savings",
    "excess_demand": "Excess demand",
    "u": "Unemployment u",
    "tax": "Tax",
    "dividends": "Dividends",
    "L": "Labour L",
    "N": "Hours N",
    "I": "Investment I",
    "money": "Monetary shock",
    "g": "Spending shock g",
    "wealth_gini": "Gini of wealth",
    "income_gini": "Gini of income",
    "consumption_gini": "Gini of consumption",
    **{f"top_{percent}": f"Top {percent}%'s share of wealth" for percent in (1, 5, 10, 20)},
    "bottom_50": "Bottom 50%'s share of wealth",
    "share_negative": "Share in debt",
    "share_constrained": "Share at the borrowing limit",
    "mpc": "Mean MPC",
    **{f"mean_{name}": f"Mean {name}" for name in ("wealth", "income", "consumption")},
    "wealth_sd": "Standard deviation of wealth",
    "objective": "Objective",
    "update": "Size of the update",
}


def named(column: str) -> str:
    return NAMES.get(column, column)


def household_types(rows: pd.DataFrame) -> pd.Series:
    """A name for each cell's income, and for those of its further states that vary. They stand before `wealth`."""
    names, columns = rows["income"].map("income {:.3g}".format), list(rows)
    for state in columns[columns.index("income") + 1 : columns.index("wealth")]:
        if rows[state].nunique() > 1:
            names = names + f", {state} " + rows[state].map("{:.5g}".format)
    return names


def scientific(number: float, digits: int) -> str:
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"

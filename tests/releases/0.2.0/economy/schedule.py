"""The tax schedule of taxed.py."""

import json

with open("data/rebate.json") as file:
    REBATE = json.load(file)["rebate"]


def after_tax(income, rate, progressivity):
    return (1 - rate) * income ** (1 - progressivity) + rate * REBATE

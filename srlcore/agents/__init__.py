"""One period of a population, and the lottery that moves it: the home of budgets and preferences."""

from srlcore.agents.base import Agents
from srlcore.agents.one_asset import OneAsset
from srlcore.economies.base import Economy


def agents_of(economy: Economy) -> Agents:
    return OneAsset(economy)

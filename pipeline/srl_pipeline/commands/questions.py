"""The commands that ask something of an economy or of a saved solution, in the order of `srl --help`."""

from srl_pipeline.commands.of_economy import calibrate, steady, transition
from srl_pipeline.commands.of_solution import cycle_cost, panel, plot, responses, simulate, statistics

COMMANDS = (steady, calibrate, transition, simulate, statistics, panel, responses, cycle_cost, plot)

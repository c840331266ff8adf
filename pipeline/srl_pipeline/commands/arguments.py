"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

Seed = Annotated[int, Option(min=0, max=2**31 - 1, help="The seed of the shocks.")]
EconomyName = Annotated[str, Argument(help="A built-in name such as huggett, module:Class or file.py:Class.")]
MethodName = Annotated[
    str | None, Option(help="Such as spg or dspg. By default lstd, or spg if you give a recipe or one of its keys.")
]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Such as economy.beta=0.95.")]
Saved = Annotated[Path, Argument(help="A saved solution.")]
Trust = Annotated[bool, Option("--trust", help="Run its economy's code, though you did not save it.")]
CsvOut = Annotated[Path | None, Option(help="The CSV file to write. Without it, the table is printed.")]
JsonOut = Annotated[Path | None, Option(help="A JSON file to write.")]
Shocks = Annotated[Path | None, Option(help="Your own history: a CSV or .xlsx file with a column for each shock.")]
Start = Annotated[Path | None, Option(help="The first distribution: a CSV or .xlsx file of income, wealth and mass.")]
Statistics = Annotated[bool, Option("--statistics", help="Add Gini coefficients, top shares, MPCs and the like.")]
By = Annotated[str | None, Option(help="Statistics by group: wealth, a state such as income, or ranks as in 0.5,0.9.")]
LISTS = ("--free", "--target", "--change", "--set", "--given")
SWITCHES = ("--statistics", "--trust", "--linear")


class TakesLists(TyperCommand):
    """Reads `--free beta sigma` as `--free beta --free sigma`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        flag, has_argument = "", False
        for word in args:
            if word.startswith("--"):
                flag = word.partition("=")[0]
            elif words[-1:] != [flag] or flag in SWITCHES:
                if flag in LISTS and (has_argument or "=" in word):
                    words.append(flag)
                else:
                    has_argument = True
            words.append(word)
        return super().parse_args(ctx, words)

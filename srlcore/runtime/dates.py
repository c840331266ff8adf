"""Where the labels of a table's rows lie in time: dates, quarters, years, serial numbers or a count of periods."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from srlcore.runtime.cells import NUMBER, number

# The names of columns, as `folded` gives them.
DATE_NAMES = ("date", "observation_date", "time_period", "datum", "fecha")
YEAR_NAMES = ("year", "yr", "jahr", "année", "annee", "año", "anno", "ano", "jaar")
QUARTER_NAMES = ("quarter", "qtr", "quartal", "trimestre", "kwartaal")
MONTH_NAMES = ("month", "monat", "mois", "mes", "mese", "maand")
TIME_NAMES = (*DATE_NAMES, *YEAR_NAMES, "time", *QUARTER_NAMES, *MONTH_NAMES, "period", "t")  # the surest first

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTHS = (
    *("jan|jän|ene|gen", "f[eé][bv]", "m[aä]a?r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
WORDS = {
    "q|qtr|quart.*|t|trim.*|k": "q",
    "s|h": "s",
    "st|nd|rd|th|fy|yr|de": "",
    **{f"({month}).*": f"m {index}" for index, month in enumerate(MONTHS, start=1)},
    **{numeral: f"q {index}" for index, numeral in enumerate(("i", "ii", "iii", "iv"), start=1)},
}
TAIL = re.compile(r"[ T]\d+:\d\d.*|\[.*|/\d{4}-.*| A01$|\.0$")  # a time of day, a code, or the end of a week
PARTS = re.compile(r"\d+|[^\W\d_]+")
YEAR = re.compile(r"\b(1[6-9]|2[0-2])\d\d\b")

# The formats of `parts`, by the number of periods in a year. Quarters and half-years are parsed in the month's place.
FORMATS = {
    1: ("%Y", "%y"),
    2: ("%Y s %m", "s %m %Y"),
    4: ("%Y q %m", "q %m %Y", "%m q %Y", "q %m %y", "%m q %y", "%y q %m", "%Y %m", "%Y%m", "q %m"),
    12: ("%Y m %m", "m %m %Y", "m %m %y", "%y m %m", "%Y %m", "%m %Y", "%m %y", "%Y%m", "m %m"),
    365: (
        *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
        *("%Y m %m %d", "%d m %m %Y", "%d m %m %y", "m %m %d %Y"),
    ),
}
EXCEL_DAY_ZERO = np.datetime64("1899-12-30")


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to understand the labels. A label that it does not understand has the time NaN."""

    times: np.ndarray
    usual_steps: tuple[int, ...] = (1,)

    @cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.times, kind="stable")

    @cached_property
    def steps(self) -> np.ndarray:
        return np.diff(self.times[self.order])

    @cached_property
    def gaps(self) -> np.ndarray:
        """Which of the `steps` are longer than one period."""
        least = self.steps[self.steps > 0].min(initial=np.inf)
        # Fractions of a year are rounded, as in 2001.08, 2001.17.
        period = max((step for step in self.usual_steps if step <= least), default=1.5 * least)
        return self.steps > period

    @cached_property
    def faults(self) -> tuple[int, int]:
        """How many labels are not understood, and how many steps are not one period."""
        return int(np.isnan(self.times).sum()), int((self.gaps | (self.steps == 0)).sum())


def readings(labels: Iterable[object]) -> list[Reading]:
    """The readings with the fewest faults. So 01/04/2001 is in April or in January, as the other rows suggest."""
    texts = [str(label) for label in labels]
    found = [*_as_numbers(texts), *_as_fiscal_years(texts), *_as_dates(texts)]
    fewest = min((reading.faults for reading in found), default=None)
    return [reading for reading in found if reading.faults == fewest]


def is_date(label: object) -> bool:
    """Whether a label looks like a year or a date, even without its neighbours."""
    if NUMBER.fullmatch(text := str(label)):
        return bool(YEAR.fullmatch(text.removesuffix(".0")))
    words = parts(text[:50])
    is_long = words.count(" ") >= 2 and len(re.findall(r"\d+", words)) >= 2
    return bool(re.fullmatch(r"[\dqsm ]+", words) and (YEAR.search(words) or is_long))


def parts(label: str) -> str:
    """The label's numbers, with q before a quarter, s before a half-year and m before a month: 31mar01 is 31 m 3 01."""
    label = TAIL.sub("", label)
    if len(label) == 7 and label[4] == "-" and label[5].isdigit():
        label = label.replace("-", "m")
    return " ".join(filter(None, map(_word, PARTS.findall(label.lower()))))


@lru_cache(maxsize=10_000)
def _word(word: str) -> str:
    if word.isdigit():
        return word
    return next((meaning for pattern, meaning in WORDS.items() if re.fullmatch(pattern, word)), word)


def _samples(texts: list[str]) -> list[str]:
    return [texts[0], texts[len(texts) // 2], texts[-1]]


def _as_numbers(texts: list[str]) -> Iterator[Reading]:
    if any(map(NUMBER.fullmatch, _samples(texts))):
        times = np.fromiter(map(number, texts), float)
        yield Reading(times)
        if ((times >= 10_000) & (times < 1_000_000)).all():
            yield _by_month_or_day(EXCEL_DAY_ZERO + times.astype(int))


def _as_fiscal_years(texts: list[str]) -> Iterator[Reading]:
    """Such as 2019-20, or 2019/2020."""
    spans = (re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", text) for text in texts)
    if all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        yield Reading(np.array([float(text[:4]) for text in texts]))


def _as_dates(texts: list[str]) -> Iterator[Reading]:
    import pandas as pd

    samples = [parts(text) for text in _samples(texts)]
    fitting = [
        (per_year, form)
        for per_year, forms in FORMATS.items()
        for form in forms
        if pd.to_datetime(samples, format=form, errors="coerce").notna().any()
    ]
    words = [parts(text) for text in texts] if fitting else []
    for per_year, form in fitting:
        dates = pd.to_datetime(words, format=form, errors="coerce")
        if "%y" in form:  # data from the 1950s are likelier than from the 2050s
            dates = dates.where(dates.year < 2040, dates - pd.DateOffset(years=100))
        if per_year == 365:
            yield _by_month_or_day(dates.to_numpy())
            continue
        times = np.where(dates.month <= per_year, dates.year * per_year + dates.month, np.nan)
        if "%y" not in form.lower():  # without years, each quarter or month is the first such after the row above
            times += per_year * np.cumsum(np.diff(times, prepend=0) < 0)
        yield Reading(times, (1, 3, 6, 12) if per_year == 12 else (1,))


def _by_month_or_day(dates: np.ndarray) -> Reading:
    def counted(unit: str) -> np.ndarray:
        return np.where(np.isnat(dates), np.nan, dates.astype(f"datetime64[{unit}]").astype(float))

    days = Reading(counted("D"), (1, 7))
    return days if ((days.steps > 0) & (days.steps < 20)).any() else Reading(counted("M"), (1, 3, 6, 12))

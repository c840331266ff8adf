"""The names and numbers in the cells of users' tables, as people and spreadsheets write them."""

import math
import re

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")  # such as 1,234.5 or 1 234
FOOTNOTE = re.compile(r"(?<=\d) ?\([a-z]\)$", re.IGNORECASE)  # such as (P) for preliminary
MISSING = {"", ".", "..", "...", ":", "-", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"}


def folded(name: str) -> str:
    """The name without its letter case and spacing."""
    return re.sub(r"[\s-]+", "_", name.lstrip("#").strip().casefold())


def plain(text: str) -> str:
    """The text of a number, with ordinary spaces and signs and no footnote."""
    return FOOTNOTE.sub("", " ".join(text.replace("\N{MINUS SIGN}", "-").split()).replace(" %", "%"))


def number(text: str) -> float:
    """The number in a cell, or NaN. A lone comma marks the decimals."""
    if NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    text = plain(text)
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%")
    if not NUMBER.fullmatch(text) and (grouped := GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) / scale if NUMBER.fullmatch(text) else math.nan


def is_number(cell: object) -> bool:
    return math.isfinite(number(str(cell)))


def is_missing(cell: object) -> bool:
    return str(cell).lower() in MISSING

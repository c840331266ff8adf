"""Least-squares temporal differences: the linear solution, and a regression for what risk adds to expectations."""

from srlcore.methods.lstd.method import LSTD

__all__ = ["LSTD"]

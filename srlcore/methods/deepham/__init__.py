"""DeepHAM (Han, Yang and E): a policy network trained through simulations of a finite population."""

from srlcore.methods.deepham.method import DeepHAM

__all__ = ["DeepHAM"]

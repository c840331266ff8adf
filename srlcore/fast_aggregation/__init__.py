"""Evans and Nikolaishvili, "Efficient Aggregation in Heterogeneous Agent Models with Bounded Rationality"."""

from srlcore.fast_aggregation.bases import Basis, Chebyshev, Discrete, Linear
from srlcore.fast_aggregation.experiment import FastAggregation
from srlcore.fast_aggregation.tensor import TensorFunction

__all__ = ["Basis", "Chebyshev", "Discrete", "FastAggregation", "Linear", "TensorFunction"]

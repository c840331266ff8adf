"""Answers that owe nothing to policy gradients: the steady state, value iteration, the Krusell-Smith algorithm."""

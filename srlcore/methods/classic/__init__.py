"""Methods that owe nothing to policy gradients: value iteration and the Krusell-Smith algorithm."""

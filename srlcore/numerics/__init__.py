"""Grids, Markov chains, root finders and small networks. No economics."""

"""Grids, Markov chains, the histogram step, root finders and small networks. No economics."""

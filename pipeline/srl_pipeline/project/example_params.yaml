# What `dvc repro` runs. Every key is explained in docs/reference/params.md of srlcore.
# For the papers' studies, make another project with `srl init --papers`.

studies:
  patience:                 # a name of your choice
    economy: krusell_smith  # a built-in name, or file.py:Class for your own
    seeds: 2                # each value below is solved once with each seed
    set:                    # parameters that stay fixed
      economy: {sigma: 3}
    sweep:
      economy: {beta: [0.94, 0.95, 0.96]}
    plot: [K, r, sd_C, corr_C_z, wealth_gini, mpc]  # against beta; K is short for mean_K

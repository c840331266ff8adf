# What `dvc repro` and `srl sweep` run. Every key is explained in docs/params.md of srlcore.

profile: quick    # one of `profiles` below
only: []          # the studies to run and report; empty means all
max_seeds: null   # use at most this many seeds of each study

resources:
  address: local  # or a Ray cluster's host:port, or auto on one of its nodes; RAY_ADDRESS also sets it
  cpus_per_run: 1
  gpus_per_run: auto  # auto is 1 where there are GPUs; or 0, a fraction such as 0.25, or several
  workers: null   # the most runs at once; null fills the machine or cluster
  checkpoint_seconds: 60

# A study runs every combination of its `sweep` values with every seed.
studies:
  huggett:
    economy: huggett
    method: spg
    recipe: refined
    seeds: 3
    set:
      economy: {beta: 0.96}
    sweep:
      method: {trajectories: [8, 32]}
    tables: []

# A profile changes the studies above: first `all` of them, then those that it names.
profiles:
  quick: {}

  paper:
    all: {recipe: published, seeds: 10}
    studies:
      huggett:
        sweep:
          method: {trajectories: [32, 128, 512]}

  smoke:  # for tests: its output is no result
    all:
      seeds: 2
      set:
        economy: {wealth_points: 30}
        method: {epochs: 4}
    studies:
      huggett:
        sweep:
          method: {trajectories: [2, 4]}

# What `dvc repro` and `srl sweep` run. Every key is explained in docs/params.md of srlcore.

profile: quick    # one of `profiles` below
only: []          # the studies to run and report; empty means all
max_seeds: null   # use at most this many seeds of each study

resources:
  address: local  # or a Ray cluster's host:port, or auto on one of its nodes; RAY_ADDRESS also sets it
  cpus_per_run: 1
  gpus_per_run: auto  # large runs on the GPUs that JAX can use, small ones on cores; or 0, 0.25, 1, 2, ...
  workers: null   # the most runs at once; null fills the machine or cluster
  checkpoint_seconds: 60

# A study runs every combination of its `sweep` values with every seed. It has 3 seeds, the refined recipe and its
# paper's calibration unless it says otherwise. The report finds the papers' studies by these names, and gives any
# other study its standard figures.
studies:
  # Yang, Wang, Schaab and Moll
  huggett:
    economy: huggett
    method: spg
    recipe: refined
    seeds: 3
    set:
      economy: {beta: 0.96}
    sweep:
      method: {trajectories: [8, 32, 128]}
    tables: [demand, lag]
  huggett_lagged:
    economy: huggett
    method: lagged_spg
    sweep:
      method: {trajectories: [8, 32]}
    tables: [lag]
  huggett_pe:
    economy: huggett_pe
    method: spg
    set:
      method: {trajectories: 32}
  huggett_pe_vfi: {economy: huggett_pe, method: vfi, seeds: 1}  # it uses no random numbers
  krusell_smith:
    economy: krusell_smith
    method: spg
    sweep:
      method: {trajectories: [8, 32, 128]}
  krusell_smith_lagged:
    economy: krusell_smith
    method: lagged_spg
    set:
      method: {trajectories: 32}
    tables: [lag]
  krusell_smith_dspg:
    economy: krusell_smith
    method: dspg
    set:
      method: {trajectories: 32}
  krusell_smith_classic: {economy: krusell_smith, method: ks_algorithm, seeds: 1}
  hank:
    economy: hank
    method: spg
    set:
      method: {trajectories: 32}
    tables: [firms, responses]

  # The DSPG paper
  open_huggett_dspg:
    economy: open_huggett
    method: dspg
    sweep:
      method: {trajectories: [8, 32]}
    tables: [distribution, by_shock]
  open_huggett_spg:
    economy: open_huggett
    method: spg
    set:
      method: {trajectories: 32}
    tables: [distribution, by_shock]
  open_huggett_lagged:
    economy: open_huggett
    method: lagged_spg
    set:
      method: {trajectories: 32}
    tables: [distribution, by_shock, lag]
  open_huggett_pe_dspg:
    economy: open_huggett_pe
    method: dspg
    set:
      method: {trajectories: 16}
  open_huggett_pe_vfi: {economy: open_huggett_pe, method: vfi, seeds: 1}
  open_huggett_pe_ppo: {economy: open_huggett_pe, method: ppo}
  open_huggett_pe_sac: {economy: open_huggett_pe, method: sac}
  open_huggett_pe_ddpg: {economy: open_huggett_pe, method: ddpg}

  # The other recipe, for the figure of accuracy against time. The published runs are cut short, and do not converge.
  # The rate decays over `epochs`, so their decays are the share of the papers' that falls in so few.
  huggett_published:
    economy: huggett
    method: spg
    recipe: published
    set:
      method: {trajectories: 32, epochs: 150, learning_rate_decay: 0.708}
  open_huggett_dspg_published:
    economy: open_huggett
    method: dspg
    recipe: published
    set:
      method: {trajectories: 8, epochs: 100, learning_rate_decay: 0.933}
  huggett_refined: {economy: huggett, method: spg, seeds: 0}  # these two are for the paper profile
  open_huggett_dspg_refined: {economy: open_huggett, method: dspg, seeds: 0}

  # The companion papers
  fast_aggregation: {experiment: fast_aggregation}
  precautionary_saving: {experiment: precautionary_saving}
  wage_shocks: {experiment: wage_shocks}
  sector_shocks: {experiment: sector_shocks}
  epidemic: {experiment: epidemic}
  krusell_smith_actor_critic: {economy: krusell_smith, method: actor_critic}

# A profile changes the studies above: first `all` of them, then those that it names.
profiles:
  quick: {}

  paper:  # as published; null returns a key to its recipe's value, which is the paper's
    all:
      recipe: published
      seeds: 10
      set:
        method: {trajectories: null}
    studies:
      huggett:
        sweep:
          method: {trajectories: [32, 64, 128]}
      huggett_lagged:
        sweep:
          method: {trajectories: [32, 128]}
      krusell_smith:
        sweep:
          method: {trajectories: [32, 128, 512]}
      open_huggett_dspg:
        sweep:
          method: {trajectories: [32, 128, 512]}
      hank:  # its published recipe has not converged in our trials: see docs/differences.md
        recipe: refined
        set:
          method: {trajectories: 256}
      huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_vfi: {seeds: 1}
      huggett_published: {seeds: 0}
      open_huggett_dspg_published: {seeds: 0}
      huggett_refined: {seeds: 10, recipe: refined}
      open_huggett_dspg_refined: {seeds: 10, recipe: refined}
      fast_aggregation:
        set:
          experiment: {learning_agents: 100000, learning_periods: 5000, timing_seconds: 600}
      precautionary_saving:
        set:
          experiment: {width: 50, depth: 5, epochs: 25, lives: 8}
      wage_shocks:
        set:
          experiment: {width: 50, depth: 5, epochs: 100, lives: 21}
      sector_shocks:
        set:
          # So deep a network diverges from some seeds at the default rate.
          experiment: {width: 50, depth: 5, epochs: 240, lives: 21, histories: 84, learning_rate: 0.001}
      epidemic:
        set:
          experiment: {width: 50, depth: 5, epochs: 300, rounds: 50, test_histories: 20}

  paper_sample:  # reports/paper: two studies in full, and one seed of each other at its smallest size
    extends: paper
    all: {seeds: 1}
    studies:
      huggett: {seeds: 10}
      krusell_smith: {seeds: 10}
      huggett_lagged:
        sweep:
          method: {trajectories: [32]}
      open_huggett_dspg:
        sweep:
          method: {trajectories: [32]}

  smoke:  # for tests: its output is no result
    all:
      seeds: 2
      set:
        economy: {wealth_points: 30}
        method: {epochs: 4, trajectories: 4, updates: 4, width: 8}
        experiment: {epochs: 2, rounds: 2, periods: 6, lives: 8, updates: 5, width: 8, depth: 1, households: 10,
                     histories: 4, few_histories: 2, test_histories: 4}
    studies:
      huggett:
        sweep:
          method: {trajectories: [2, 4]}
      huggett_lagged:
        sweep:
          method: {trajectories: [4]}
      krusell_smith:
        sweep:
          method: {trajectories: [2, 4]}
      open_huggett_dspg:
        sweep:
          method: {trajectories: [2, 4]}
      huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_vfi: {seeds: 1}
      krusell_smith_lagged: {seeds: 0}
      krusell_smith_dspg: {seeds: 0}
      open_huggett_lagged: {seeds: 0}
      open_huggett_dspg_published: {seeds: 0}
      krusell_smith_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      krusell_smith_actor_critic:
        set:
          method: {episodes: 10, critic_periods: 20, burn_in: 10, pretraining_steps: 50}
      fast_aggregation:
        set:
          experiment: {agents: 500, learning_periods: 50, timing_samples: 3, schedule_points: 5}

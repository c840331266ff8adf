# What `dvc repro` and `srl sweep` run. Every key is explained in docs/reference/params.md of srlcore.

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
# paper's calibration unless it says otherwise. `beside` runs it again with our refined recipe (changed as `refined`
# says), and with training turned off. The report finds the papers' studies by these names, and gives any other study
# its standard figures.
studies:
  # Yang, Wang, Schaab and Moll
  huggett:
    economy: huggett
    method: spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    set:
      economy: {beta: 0.96}
    sweep:
      method: {trajectories: [4, 16]}
    tables: [demand, lag]
  huggett_lagged:
    economy: huggett
    method: lagged_spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    sweep:
      method: {trajectories: [8]}
    refined:
      sweep:
        method: {trajectories: [16]}
    tables: [lag]
  huggett_pe:
    economy: huggett_pe
    method: spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    set:
      method: {trajectories: 16}
  huggett_pe_vfi: {economy: huggett_pe, method: vfi, seeds: 1}  # it uses no random numbers
  krusell_smith:
    economy: krusell_smith
    method: spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    sweep:
      method: {trajectories: [3, 12]}
  krusell_smith_classic: {economy: krusell_smith, method: ks_algorithm, seeds: 1}
  krusell_smith_deepham: {economy: krusell_smith, method: deepham, seeds: 1}  # far below its paper's budget
  # Figure 9 again, at the calibration that comes with DeepHAM. Published SPG is too long for this profile.
  den_haan: {economy: den_haan, method: spg, seeds: 1}
  den_haan_deepham: {economy: den_haan, method: deepham, seeds: 1}
  den_haan_classic: {economy: den_haan, method: ks_algorithm, seeds: 1}
  hank:
    economy: hank
    method: spg
    recipe: published
    seeds: 1
    beside: [refined, untrained]
    set:
      method: {trajectories: 8}
    refined:
      set:
        method: {trajectories: 32}
    tables: [firms, responses]

  # The DSPG paper
  open_huggett_dspg:
    economy: open_huggett
    method: dspg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    sweep:
      method: {trajectories: [1, 3]}
    refined:
      sweep:
        method: {trajectories: [8]}
    tables: [distribution, by_shock]
  open_huggett_dspg_authors:  # with the weighting of the authors' code
    economy: open_huggett
    method: dspg
    recipe: published
    seeds: 1
    set:
      method: {trajectories: 2, weighting: next_period}
    tables: [by_shock]
  open_huggett_dspg_random:  # without pretraining
    economy: open_huggett
    method: dspg
    recipe: published
    seeds: 2
    beside: [untrained]
    set:
      method: {trajectories: 1, start: random}
  open_huggett_spg:
    economy: open_huggett
    method: spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    set:
      method: {trajectories: 4}
    refined:
      set:
        method: {trajectories: 8}
    tables: [distribution, by_shock]
  open_huggett_pe_dspg:
    economy: open_huggett_pe
    method: dspg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    set:
      method: {trajectories: 1}
    refined:
      seeds: 1
      set:
        method: {trajectories: 8}
  open_huggett_pe_vfi: {economy: open_huggett_pe, method: vfi, seeds: 1}
  # As published, these three are too long for this profile. The paper profile has them.
  open_huggett_pe_ppo: {economy: open_huggett_pe, method: ppo, seeds: 1}
  open_huggett_pe_sac: {economy: open_huggett_pe, method: sac, seeds: 1}
  open_huggett_pe_ddpg: {economy: open_huggett_pe, method: ddpg, seeds: 1}
  two_state_classic: {economy: two_state_krusell_smith, method: ks_algorithm, seeds: 1}

  # Our additions, on which no verdict rests
  two_state_dspg: {economy: two_state_krusell_smith, method: dspg, seeds: 1, set: {method: {trajectories: 8}}}
  krusell_smith_dspg: {economy: krusell_smith, method: dspg, seeds: 1, set: {method: {trajectories: 8}}}
  krusell_smith_lagged: {economy: krusell_smith, method: lagged_spg, seeds: 1, tables: [lag]}
  open_huggett_lagged: {economy: open_huggett, method: lagged_spg, seeds: 1, tables: [lag]}

  # The companion papers
  fast_aggregation: {experiment: fast_aggregation, seeds: 2}
  precautionary_saving: {experiment: precautionary_saving, recipe: published, seeds: 2, beside: [refined, untrained]}
  wage_shocks: {experiment: wage_shocks, recipe: published, seeds: 2, beside: [refined, untrained]}
  sector_shocks: {experiment: sector_shocks, recipe: published, seeds: 2, beside: [refined, untrained]}
  epidemic: {experiment: epidemic, recipe: published, seeds: 2, beside: [refined, untrained], refined: {seeds: 1}}
  krusell_smith_actor_critic:
    economy: krusell_smith
    method: actor_critic
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    refined: {seeds: 1}

# A profile changes the studies above: first `all` of them, then those that it names.
profiles:
  quick:
    studies:
      krusell_smith_dspg: {seeds: 0}  # no figure shows it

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
      open_huggett_dspg:  # 64 is the paper's own setting, and the others are those of its Figure 4
        sweep:
          method: {trajectories: [32, 64, 128, 512]}
        refined:
          sweep:
            method: {trajectories: [32, 128]}
      open_huggett_dspg_random:
        sweep:
          method: {trajectories: [32, 64, 128]}
      krusell_smith_deepham: {seeds: 3}  # over two hours each, on one core
      den_haan_deepham: {seeds: 3, beside: [refined]}
      den_haan: {beside: [refined, untrained]}
      huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_ppo: {beside: [refined, untrained]}
      open_huggett_pe_sac: {beside: [refined, untrained]}
      open_huggett_pe_ddpg: {beside: [refined, untrained]}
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
          experiment: {width: 50, depth: 5, epochs: 240, lives: 21, histories: 84, learning_rate: 0.001}
      epidemic:
        set:
          experiment: {width: 50, depth: 5, epochs: 300, rounds: 50, test_histories: 20, learning_rate: 0.001}

  paper_headline:  # each study at the one size that its paper's main results have
    extends: paper
    studies:
      huggett: {sweep: {method: {trajectories: [128]}}}
      huggett_lagged: {sweep: {method: {trajectories: [128]}}, refined: {sweep: {method: {trajectories: [128]}}}}
      krusell_smith: {sweep: {method: {trajectories: [128]}}}
      open_huggett_dspg: {sweep: {method: {trajectories: [64]}}, refined: {sweep: {method: {trajectories: [128]}}}}
      open_huggett_dspg_random: {sweep: {method: {trajectories: [64]}}}

  paper_sample:  # two studies in full, and one seed of each other at its smallest size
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
      open_huggett_dspg_random:
        sweep:
          method: {trajectories: [32]}

  smoke:  # for tests: its output is no result
    all:
      seeds: 2
      beside: []
      set:
        economy: {wealth_points: 30}
        method: {epochs: 4, trajectories: 4, updates: 4, width: 8}
        experiment: {epochs: 2, rounds: 2, periods: 6, lives: 8, updates: 5, width: 8, depth: 1, households: 10,
                     histories: 4, few_histories: 2, test_histories: 4}
    studies:
      huggett:
        beside: [refined, untrained]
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
      open_huggett_dspg_authors: {seeds: 0}
      two_state_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      krusell_smith_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      den_haan: {seeds: 1}
      den_haan_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      krusell_smith_deepham: {seeds: 0}
      den_haan_deepham:
        seeds: 1
        set:
          method: {snapshots: 8, value_updates: 4}
      krusell_smith_actor_critic:
        set:
          method: {episodes: 10, critic_periods: 20, burn_in: 10, pretraining_steps: 50}
      fast_aggregation:
        set:
          experiment: {agents: 500, learning_periods: 50, timing_samples: 3, schedule_points: 5}

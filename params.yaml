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
    refined:
      sweep:
        method: {trajectories: [16]}
    tables: [demand, lag]
  huggett_lagged:
    economy: huggett
    method: lagged_spg
    recipe: published
    seeds: 1
    beside: [refined, untrained]
    sweep:
      method: {trajectories: [16]}
    tables: [lag]
  huggett_pe:
    economy: huggett_pe
    method: spg
    recipe: published
    seeds: 1
    beside: [untrained]
    set:
      method: {trajectories: 16}
  huggett_pe_vfi: {economy: huggett_pe, method: vfi, seeds: 1}  # it uses no random numbers
  # The text gives productivity an innovation of 0.03, which is a stationary standard deviation of 0.0688.
  krusell_smith:
    economy: krusell_smith
    method: spg
    recipe: published
    seeds: 2
    beside: [refined, untrained]
    set:
      economy: {z_sd: 0.0688}
    sweep:
      method: {trajectories: [3, 12]}
    refined:
      sweep:
        method: {trajectories: [12]}
  krusell_smith_deepham:  # far below its paper's budget
    economy: krusell_smith
    method: deepham
    seeds: 1
    set:
      economy: {z_sd: 0.0688}
  krusell_smith_classic:
    economy: krusell_smith
    method: ks_algorithm
    seeds: 1
    set:
      economy: {z_sd: 0.0688}
  krusell_smith_printed:
    economy: krusell_smith
    method: spg
    recipe: published
    set:
      economy: {z_sd: 0.0688}
      method: {learning_rate: 0.0005, learning_rate_decay: 0.5, stopping: sup_norm}
  krusell_smith_increments:  # the printed rates, with the table and start of the authors' Huggett code
    economy: krusell_smith
    method: spg
    recipe: published
    set:
      economy: {z_sd: 0.0688}
      method: {learning_rate: 0.0005, learning_rate_decay: 0.5, table: increments, start: closed_form}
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
  hank_prices:  # households do not see the monetary shock
    economy: hank
    method: spg
    recipe: published
    set:
      method: {observed: [q, w], price_grids: [[q, 0.91, 1.05, 40], [w, 0.7, 1.15, 40], [Y, 0.75, 1.25, 10]]}
    tables: [responses]

  # The DSPG paper
  open_huggett_dspg:  # as its authors' code runs it
    economy: open_huggett
    method: dspg
    recipe: published
    seeds: 1
    beside: [refined, untrained]
    sweep:
      method: {trajectories: [1, 2]}
    refined:
      sweep:
        method: {trajectories: [8]}
    tables: [distribution, by_shock]
  open_huggett_dspg_text:  # as its text describes it
    economy: open_huggett
    method: dspg
    recipe: published
    set:
      method: {weighting: same_period, start: steady_state, gradient: distribution_and_prices}
    tables: [by_shock]
  open_huggett_spg:
    economy: open_huggett
    method: spg
    recipe: published
    seeds: 1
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
    seeds: 1
    beside: [untrained]
    set:
      method: {trajectories: 1}
  open_huggett_pe_vfi: {economy: open_huggett_pe, method: vfi, seeds: 1}
  open_huggett_pe_ppo: {economy: open_huggett_pe, method: ppo}
  open_huggett_pe_sac: {economy: open_huggett_pe, method: sac}
  open_huggett_pe_ddpg: {economy: open_huggett_pe, method: ddpg}
  two_state_classic: {economy: two_state_krusell_smith, method: ks_algorithm, seeds: 1}

  # The rational-expectations equilibria, which the report sets beside the papers' own
  huggett_lstd: {economy: huggett, method: lstd, seeds: 1}
  krusell_smith_lstd: {economy: krusell_smith, method: lstd, seeds: 1, set: {economy: {z_sd: 0.0688}}}
  hank_lstd: {economy: hank, method: lstd, seeds: 1}
  open_huggett_lstd: {economy: open_huggett, method: lstd, seeds: 1}

  # The companion papers
  fast_aggregation: {experiment: fast_aggregation, seeds: 1}
  precautionary_saving: {experiment: precautionary_saving, recipe: published, seeds: 2, beside: [untrained]}
  wage_shocks: {experiment: wage_shocks, recipe: published, seeds: 2, beside: [untrained]}
  sector_shocks: {experiment: sector_shocks, recipe: published, seeds: 2, beside: [untrained]}
  epidemic: {experiment: epidemic, recipe: published, seeds: 1, beside: [refined, untrained]}
  wage_shocks_twice: {experiment: wage_shocks, recipe: published, set: {experiment: {discounting: twice}}}
  sector_shocks_twice: {experiment: sector_shocks, recipe: published, set: {experiment: {discounting: twice}}}
  epidemic_mean_age:
    experiment: epidemic
    recipe: published
    set:
      experiment: {homogeneous_death_rate: mean_age, cases: [homogeneous]}
  krusell_smith_actor_critic:
    economy: krusell_smith
    method: actor_critic
    recipe: published
    beside: [refined, untrained]
    set:
      economy: {z_sd: 0.0688}

# A profile changes the studies above: first `all` of them, then those that it names.
profiles:
  quick:
    all: {welfare_paths: 0}  # no verdict rests on the welfare gain
    studies:
      # No verdict rests on these.
      krusell_smith_classic: {seeds: 0}
      krusell_smith_printed: {seeds: 0}
      krusell_smith_increments: {seeds: 0}
      hank_prices: {seeds: 0}
      open_huggett_dspg_text: {seeds: 0}
      wage_shocks_twice: {seeds: 0}
      sector_shocks_twice: {seeds: 0}
      epidemic_mean_age: {seeds: 0}
      krusell_smith_actor_critic: {seeds: 0}
      # As published, these are too long.
      open_huggett_pe_ppo: {seeds: 0}
      open_huggett_pe_sac: {seeds: 0}
      open_huggett_pe_ddpg: {seeds: 0}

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
        refined:
          sweep:
            method: {trajectories: [128]}
      huggett_lagged:
        sweep:
          method: {trajectories: [128]}
      huggett_pe: {beside: [refined, untrained]}
      krusell_smith:
        sweep:
          method: {trajectories: [32, 128, 512]}
        refined:
          sweep:
            method: {trajectories: [128]}
      open_huggett_dspg:  # its Figure 4 has all three, and its other results have 512
        sweep:
          method: {trajectories: [32, 128, 512]}
        refined:
          sweep:
            method: {trajectories: [128]}
      open_huggett_pe_dspg: {beside: [refined, untrained]}
      krusell_smith_deepham: {seeds: 3}  # over two hours each, on one core
      huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_vfi: {seeds: 1}
      open_huggett_pe_ppo: {beside: [refined, untrained]}
      open_huggett_pe_sac: {beside: [refined, untrained]}
      open_huggett_pe_ddpg: {beside: [refined, untrained]}
      fast_aggregation:
        set:
          experiment: {learning_agents: 100000, learning_periods: 5000, timing_seconds: 60, basis: beliefs}
      precautionary_saving:
        beside: [refined, untrained]
        set:
          experiment: {width: 50, depth: 5, epochs: 25, lives: 8}
      wage_shocks:
        beside: [refined, untrained]
        set:
          experiment: {width: 50, depth: 5, epochs: 100, lives: 21}
      wage_shocks_twice:
        set:
          experiment: {width: 50, depth: 5, epochs: 100, lives: 21}
      sector_shocks:
        beside: [refined, untrained]
        set:
          experiment: {width: 50, depth: 5, epochs: 240, lives: 21, histories: 84, learning_rate: 0.001}
      sector_shocks_twice:
        set:
          experiment: {width: 50, depth: 5, epochs: 240, lives: 21, histories: 84, learning_rate: 0.001}
      epidemic:
        set:
          experiment: {width: 50, depth: 5, epochs: 300, rounds: 50, test_histories: 20, learning_rate: 0.001}
      epidemic_mean_age:
        set:
          experiment: {width: 50, depth: 5, epochs: 300, rounds: 50, test_histories: 20, learning_rate: 0.001}

  paper_headline:  # each study at the one size that its paper's main results have
    extends: paper
    studies:
      huggett: {sweep: {method: {trajectories: [128]}}}
      krusell_smith: {sweep: {method: {trajectories: [128]}}}
      open_huggett_dspg: {sweep: {method: {trajectories: [512]}}, refined: {sweep: {method: {trajectories: [128]}}}}

  paper_sample:  # two studies in full, and one seed of each other at its smallest size
    extends: paper
    all: {seeds: 1}
    studies:
      huggett: {seeds: 10}
      krusell_smith: {seeds: 10}
      open_huggett_dspg:
        sweep:
          method: {trajectories: [32]}
        refined:
          sweep:
            method: {trajectories: [128]}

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
      huggett_lstd: {seeds: 1}
      krusell_smith_lstd: {seeds: 0}
      hank_lstd: {seeds: 0}
      open_huggett_lstd: {seeds: 0}
      two_state_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      krusell_smith_classic:
        seeds: 1
        set:
          method: {periods: 300, capital_points: 3}
      krusell_smith_deepham:
        seeds: 1
        set:
          method: {snapshots: 8, value_updates: 4}
      krusell_smith_actor_critic:
        set:
          method: {episodes: 10, critic_periods: 20, burn_in: 10, pretraining_steps: 50}
      fast_aggregation:
        set:
          experiment: {agents: 500, learning_periods: 50, timing_samples: 3, schedule_points: 5}

# Everything to change is in params.yaml. `plan` turns it, and the code, into one file for each later stage.
# Trained runs lie in store/, which DVC never deletes: a stage that reruns trains only what is new.
# DVC deletes what it does not know in an output that it caches, so it caches only the archives in results/.srl/.
# `persist` keeps it from emptying an output before a stage runs. A stage replaces only the files in its own ledger.
vars:
  # Through sh, as your shell may be tcsh or fish. It finds srl without activating .venv.
  - srl: sh -c 'PATH="$PATH:$DVC_ROOT/.venv/bin"; exec srl "$@"' srl

stages:
  plan:
    cmd: ${srl} stage plan
    always_changed: true
    params:
      - params.yaml:
    outs:
      - results/plan: {persist: true, cache: false}
      - results/.srl/plan.json: {persist: true, cache: false}

  steady_states:
    cmd: ${srl} stage steady_states
    deps:
      - results/plan/steady_states.json
    outs:
      - results/.srl/steady_states.zip: {persist: true}

  pretrain:
    cmd: ${srl} stage pretrain
    deps:
      - results/plan/pretrained.json
      - results/.srl/steady_states.zip
    outs:
      - results/.srl/pretrained.zip: {persist: true}

  sweep:
    cmd: ${srl} stage sweep
    deps:
      - results/plan/runs.json
      - results/.srl/steady_states.zip
      - results/.srl/pretrained.zip
    outs:
      - results/.srl/runs.zip: {persist: true}

  aggregate:
    cmd: ${srl} stage aggregate
    deps:
      - results/plan/studies.json
      - results/.srl/runs.zip
    outs:
      - results/.srl/aggregated.zip: {persist: true}
      - reports/.srl/metrics.json: {persist: true, cache: false}
    metrics:
      - reports/metrics.json: {persist: true, cache: false}

  unpack_results:  # apart from the stages above, so that after `dvc pull` it trains nothing
    cmd: ${srl} stage unpack_results
    deps:
      - results/.srl/steady_states.zip
      - results/.srl/pretrained.zip
      - results/.srl/runs.zip
      - results/.srl/aggregated.zip
    outs:
      - results/steady_states: {persist: true, cache: false}
      - results/.srl/steady_states.json: {persist: true, cache: false}
      - results/pretrained: {persist: true, cache: false}
      - results/.srl/pretrained.json: {persist: true, cache: false}
      - results/runs.json: {persist: true, cache: false}
      - results/.srl/runs.json: {persist: true, cache: false}
      - results/aggregated: {persist: true, cache: false}
      - results/curves: {persist: true, cache: false}
      - results/.srl/aggregated.json: {persist: true, cache: false}

  figures:
    cmd: ${srl} stage figures
    deps:
      - results/plan/report.json
      - results/.srl/aggregated.json
    outs:
      - reports/figures: {persist: true, cache: false}
      - reports/.srl/figures.json: {persist: true, cache: false}
      - results/images: {persist: true, cache: false}
      - results/.srl/images.json: {persist: true, cache: false}

  report:
    cmd: ${srl} stage report
    deps:
      - results/plan/report.json
      - results/.srl/aggregated.json
      - reports/figures
    outs:
      - reports/tables: {persist: true, cache: false}
      - reports/claims.csv: {persist: true, cache: false}
      - reports/README.md: {persist: true, cache: false}
      - reports/index.html: {persist: true, cache: false}
      - reports/.srl/report.json: {persist: true, cache: false}

  track:  # logs the report, and any runs that an unreachable MLflow server missed
    cmd: ${srl} stage track
    deps:
      - results/plan/tracking.json
      - results/.srl/aggregated.json
      - reports/figures
      - reports/tables
      - reports/index.html

plots:
  - results/images
  - results/curves: {x: epoch, y: update}

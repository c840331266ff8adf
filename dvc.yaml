# Everything to change is in params.yaml. `plan` turns it, and the code, into one file for each later stage.
# Trained runs lie in store/, which DVC never deletes: a stage that reruns trains only what is new.
vars:
  - srl: env PATH="$PATH:.venv/bin" srl  # found without activating .venv

stages:
  plan:
    cmd: ${srl} stage plan
    always_changed: true
    params:
      - params.yaml:
    outs:
      - results/plan

  steady_states:
    cmd: ${srl} stage steady_states
    deps:
      - results/plan/steady_states.json
    outs:
      - results/steady_states

  pretrain:
    cmd: ${srl} stage pretrain
    deps:
      - results/plan/pretrained.json
      - results/steady_states
    outs:
      - results/pretrained

  sweep:
    cmd: ${srl} stage sweep
    deps:
      - results/plan/runs.json
      - results/steady_states
      - results/pretrained
    outs:
      - results/runs.json

  aggregate:
    cmd: ${srl} stage aggregate
    deps:
      - results/plan/studies.json
      - results/runs.json
    outs:
      - results/aggregated
      - results/curves
    metrics:
      - reports/metrics.json: {cache: false}

  figures:
    cmd: ${srl} stage figures
    deps:
      - results/plan/report.json
      - results/aggregated
    outs:
      - reports/figures: {cache: false}
      - results/images

  report:
    cmd: ${srl} stage report
    deps:
      - results/plan/report.json
      - results/aggregated
      - reports/figures
    outs:
      - reports/tables: {cache: false}
      - reports/claims.csv: {cache: false}
      - reports/README.md: {cache: false}
      - reports/index.html: {cache: false}

  track:  # logs the report, and any runs that an unreachable MLflow server missed
    cmd: ${srl} stage track
    deps:
      - results/plan/tracking.json
      - results/aggregated
      - reports/figures
      - reports/tables
      - reports/index.html

plots:
  - results/images
  - results/curves: {x: epoch, y: update}

"""What is run and measured, from params.yaml to the aggregated tables."""

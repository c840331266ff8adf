#!/bin/bash
# `dvc repro` on a Ray cluster made of this job's nodes. In the project, with srlcore's environment active:
#   sbatch cluster/slurm.sbatch                 or, for another command:
#   sbatch cluster/slurm.sbatch srl sweep --profile paper
#SBATCH --job-name=srlcore
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --gpus-per-node=2
#SBATCH --mem=32G
#SBATCH --time=12:00:00
#SBATCH --requeue
set -euo pipefail

# A token for this job alone. It travels in the environment, which other users cannot read.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))  # jobs that share a node get different ports
export RAY_ADDRESS="${nodes[0]}:$port"  # this script runs on the first node

# Ray ends with these steps. `ray stop` would also end your other jobs' Ray on a shared node.
steps=()
trap 'kill "${steps[@]}" 2>/dev/null || true' EXIT

start_node() {
    local node=$1
    shift
    srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$node" \
        ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" --num-gpus="${SLURM_GPUS_ON_NODE:-0}" \
        --min-worker-port=0 --max-worker-port=0 "$@" &
    steps+=($!)
}

wait_for_nodes() {
    local count='import ray, sys; ray.init(); sys.exit(sum(n["Alive"] for n in ray.nodes()) < int(sys.argv[1]))'
    local deadline=$((SECONDS + 300))
    until timeout 60 python -c "$count" "$1" 2>/dev/null; do
        for step in "${steps[@]}"; do
            kill -0 "$step" 2>/dev/null || { echo "ray start failed on a node: see above." >&2; exit 1; }
        done
        ((SECONDS < deadline)) || { echo "Fewer than $1 Ray nodes started in five minutes." >&2; exit 1; }
        sleep 3
    done
}

# The head gets a home of its own below, in which its workers would keep compiled programs for this job alone.
export XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" PYTHONUSERBASE="${PYTHONUSERBASE:-$HOME/.local}"

# Without this file in its home, Ray's head asks cloud metadata addresses where it runs.
ray_home=$(mktemp -d /tmp/srl.XXXXXX)
echo '{}' >"$ray_home/ray_bootstrap_config.yaml"
HOME=$ray_home start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false --temp-dir="$ray_home"
wait_for_nodes 1
for node in "${nodes[@]:1}"; do
    start_node "$node" --address="$RAY_ADDRESS"
done
wait_for_nodes "${#nodes[@]}"

(($#)) || set -- dvc repro
"$@"

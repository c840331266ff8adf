"""A two-node Ray cluster on loopback, with GPUs that do not exist. Run as a script with a short temporary folder.

It prints its address. For each line of input it kills the node that has the GPUs, and prints the id of its
replacement, whose workers believe in the GPUs unless the line is "unusable". It ends when its input does.
"""

import os
import sys
from pathlib import Path

from srl_pipeline.sweep.session import loopback_environment


def main(folder):
    os.environ.update(loopback_environment(folder), RAY_TMPDIR=str(folder), RAY_enable_worker_prestart="0")
    os.environ["SRL_LOGICAL_GPUS"] = "1"
    from ray.cluster_utils import Cluster

    quick_to_notice = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
    cluster = Cluster()
    cluster.add_node(num_cpus=0, include_dashboard=False, _system_config=quick_to_notice)
    node = cluster.add_node(num_cpus=2, num_gpus=2)
    print(cluster.address, flush=True)
    while line := sys.stdin.readline().strip():
        os.environ["SRL_LOGICAL_GPUS"] = "" if line == "unusable" else "1"
        cluster.remove_node(node, allow_graceful=False)
        node = cluster.add_node(num_cpus=2, num_gpus=2)
        print(node.node_id, flush=True)
    cluster.shutdown()


if __name__ == "__main__":
    main(Path(sys.argv[1]))

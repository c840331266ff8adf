"""How many workers a Ray cluster can hold, counting the nodes that its autoscaler may add."""

import os
import re
from dataclasses import dataclass

from srlcore.runtime.errors import InputError

AUTOSCALING = "SRL_AUTOSCALING"


@dataclass(frozen=True)
class NodeType:
    cpus: float
    gpus: float
    count: int = 1

    def workers(self, cpus: int, gpus: float) -> int:
        by_cpus = int(self.cpus // cpus)
        if not gpus:
            return self.count * by_cpus
        # A fraction of a GPU comes from a single one.
        by_gpus = int(self.gpus) * int(1 / gpus + 1e-9) if gpus < 1 else int(self.gpus // gpus)
        return self.count * min(by_cpus, by_gpus)


@dataclass(frozen=True)
class Capacity:
    alive: list[NodeType]
    scalable: list[NodeType]

    def workers(self, cpus: int, gpus: float) -> int:
        others = [
            node for node in self.alive if (node.cpus, node.gpus) not in {(n.cpus, n.gpus) for n in self.scalable}
        ]
        return max(sum(node.workers(cpus, gpus) for node in nodes) for nodes in (self.alive, others + self.scalable))

    def require_room(self, cpus: int, gpus: float) -> None:
        """Refuse a request that Ray would keep waiting for ever."""
        if not self.workers(cpus, gpus):
            offers = sorted({f"{node.cpus:g} CPUs and {node.gpus:g} GPUs" for node in self.alive + self.scalable})
            raise InputError(
                f"No node can give a run {cpus} CPUs and {gpus:g} GPUs: they have {'; '.join(offers)}. "
                "Lower resources.cpus_per_run or resources.gpus_per_run, or add a larger node. "
                f"If an autoscaler can add one, describe it in {AUTOSCALING}."
            )


def cluster_capacity(joined: bool) -> Capacity:
    import ray

    offers = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    alive = [NodeType(offer.get("CPU", 0), offer.get("GPU", 0)) for offer in offers]
    return Capacity(alive, scalable_nodes(os.environ.get(AUTOSCALING, "")) if joined else [])


def scalable_nodes(text: str) -> list[NodeType]:
    """Ray does not tell a driver what its autoscaler may add, so the cluster's own file says it in a variable."""
    found = [re.fullmatch(r"nodes=(\d+),cpus=(\d+),gpus=(\d+)", kind) for kind in text.split()]
    if not all(found):
        raise InputError(f"{AUTOSCALING} = {text!r}: write nodes=8,cpus=4,gpus=1, with a space between kinds of node.")
    return [NodeType(int(kind[2]), int(kind[3]), int(kind[1])) for kind in found if kind]

"""Named arrays that read like the paper's notation: `x.q`, `choice.c`."""

from typing import Any

import jax


class Values(dict[str, Any]):
    """A dictionary whose entries are also attributes, and which JAX can trace through."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no '{name}' here, only: {', '.join(sorted(self))}") from None


jax.tree_util.register_pytree_node(
    Values,
    lambda values: ([values[name] for name in sorted(values)], tuple(sorted(values))),
    lambda names, leaves: Values(zip(names, leaves, strict=True)),
)

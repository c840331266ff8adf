"""Objects that enter compiled code as data, so that only their shapes decide what is compiled."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax

Kind = TypeVar("Kind", bound=type)


def traced(*numbers: str, static: Sequence[str] = ()) -> Callable[[Kind], Kind]:
    """Make a class a pytree of these attributes. A cached property among them is computed beforehand, in float64."""

    def register(kind: Kind) -> Kind:
        def flatten(instance: Any) -> tuple[list[Any], tuple[Any, ...]]:
            return [getattr(instance, name) for name in numbers], tuple(getattr(instance, name) for name in static)

        def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Any:
            instance: Any = object.__new__(kind)
            vars(instance).update(zip((*static, *numbers), (*fixed, *leaves), strict=True))
            return instance

        jax.tree_util.register_pytree_node(kind, flatten, unflatten)
        return kind

    return register

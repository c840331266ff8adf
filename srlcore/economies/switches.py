"""Where a function of the aggregates bends, read off the maxima and comparisons in its code."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

COMPARISONS = {"max", "min", "lt", "le", "gt", "ge"}  # JAX's primitives


def margins(function: Callable[[Array], Any], argument: Array) -> Array:
    """For each choice between two single numbers that the function makes, their difference. It bends at zero."""
    traced = jax.make_jaxpr(function)(argument)
    program, sides = traced.jaxpr, list[Any]()
    for step in program.eqns:
        if all(one.aval.shape == () for one in step.invars):
            if step.primitive.name in COMPARISONS:
                sides += step.invars
            elif step.params.get("name") == "clip":
                sides += [side for bound in step.invars[1:] for side in (step.invars[0], bound)]
    exposed = program.replace(outvars=sides, debug_info=program.debug_info._replace(result_paths=("",) * len(sides)))
    values = jnp.array(core.jaxpr_as_fun(core.ClosedJaxpr(exposed, traced.consts))(argument), float)
    return values[::2] - values[1::2]

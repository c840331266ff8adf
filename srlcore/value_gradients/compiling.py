"""Compiling for the programs that take longer to compile than a whole experiment takes to run them."""

import json
from collections.abc import Callable
from typing import Any

import jax
import jaxlib.version

from srlcore.runtime.devices import QUICK_FLAGS, has_gpu_plugin


def jit_quickly(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` with the flags of `compile_quickly`, for this function alone. Call it from no other compiled code."""
    flags = () if has_gpu_plugin() else QUICK_FLAGS.get(jaxlib.version.__version__, ())
    pairs = (flag.removeprefix("--").split("=") for flag in flags)
    return jax.jit(function, compiler_options={name: json.loads(value) for name, value in pairs}, **options)

"""An RTX A6000 that exists only as a description, and the programs that XLA compiles for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any
from unittest import mock

import jax
from jax.experimental import topologies

from benchmarks.xla.programs import Program, read_program
from sdx.backend.jax import backend as adapter
from sdx.backend.libraries import is_traced
from sdx.backend.target import SeededProgram

_RTX_A6000 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 1536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 101376
  shared_memory_per_core: 102400 core_count: 84 fpus_per_core: 128 clock_rate_ghz: 1.8
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 768096000000 l2_cache_size: 6291456 device_memory_size: 51041271808
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 minor: 6 }
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 10 }
device_description_str: "NVIDIA RTX A6000"
"""


class _BatchCompiled(BaseException):
    """Ends a study before its batch runs. A study would catch an `Exception` and go on."""


@cache
def _card() -> Any:
    jax.devices()  # It loads the CUDA plugin.
    found = topologies.get_topology_desc("gpu", "cuda", target_config=_RTX_A6000, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(found.devices[0])


def compile_for_card(function: Callable[..., Any], *arguments: Any) -> Program:
    """Compile `function` for arrays that have the shapes and types of `arguments`."""
    shapes = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=_card()), arguments
    )
    traced = jax.jit(function).trace(*shapes)
    # JAX can't even lower a callback for a card that isn't there.
    if callbacks := len(re.findall(r"\b(?:\w+_callback|debug_print)\[", str(traced.jaxpr))):
        return Program(callbacks=callbacks)
    compiled = traced.lower().compile()
    return read_program(compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes)


@contextmanager
def gpu_code() -> Iterator[None]:
    """Make sdx choose its code for a GPU, though JAX's arrays are on the CPU."""
    on_cpu = adapter.jax_backend
    with mock.patch.object(adapter, "jax_backend", lambda *a: replace(on_cpu(*a), on_gpu=True)):
        yield


def programs_of(call: Callable[[], Any]) -> list[Program]:
    """Compile each program that `call` hands to JAX.

    They also run on the CPU, because the code between them reads their results. A study ends
    at its first batch, which doesn't run.
    """
    programs, run = {}, adapter._compiled

    def compile_and_run(backend: Any, job: Any, on_host: bool, *arrays: Any) -> Any:
        if not any(map(is_traced, leaves := jax.tree.leaves(arrays))):
            key = (job, *(leaf.shape for leaf in leaves))
            if key not in programs:
                programs[key] = compile_for_card(lambda *a: run(backend, job, on_host, *a), *arrays)
        return run(backend, job, on_host, *arrays)

    def compile_batch(batch: SeededProgram, *seeds: int) -> None:
        programs[batch] = compile_for_card(
            batch._program, jax.ShapeDtypeStruct((len(seeds), 4), "uint32")
        )
        raise _BatchCompiled

    with (
        mock.patch.object(adapter, "_compiled", compile_and_run),
        mock.patch.object(SeededProgram, "__call__", compile_batch),
        suppress(_BatchCompiled),
    ):
        call()
    return list(programs.values())

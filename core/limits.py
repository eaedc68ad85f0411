"""What is too large to solve, known before any memory is taken."""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path

from .errors import TransportError

MOST_STEPS = 1024
MOST_VALUES = 400_000_000  # vertices × steps
BYTES_PER_VALUE = 150  # the loop's peak, for each vertex and step, in float32
BYTES_PER_VERTEX = 1500  # its sparse operators


def solve_bytes(vertices: int, steps: int) -> int:
    """About the peak memory of a solve on all of `vertices`."""
    return vertices * (BYTES_PER_VERTEX + BYTES_PER_VALUE * (steps + 1))


def check_size(vertices: int, steps: int, solved: int) -> None:
    """Raise if a path on `vertices`, `solved` on so many of them, passes a limit or the memory."""
    if steps > MOST_STEPS:
        raise TransportError(f"steps is {steps:,}, over the limit of {MOST_STEPS:,}. Lower it.")
    remedy = "Lower the steps, or use a proxy or a mesh with fewer vertices."
    check_values(vertices, steps, remedy)
    needed, there = solve_bytes(solved, steps), machine_memory()
    if there is not None and needed > there:
        raise TransportError(
            f"{vertices:,} vertices × {steps:,} steps needs about {needed / 1e9:.1f} GB of memory, "
            f"and this machine has {there / 1e9:.1f} GB. {remedy}"
        )


def check_values(vertices: int, steps: int, remedy: str) -> None:
    """Raise if a result of this size is over the limit on any machine."""
    if vertices * steps > MOST_VALUES:
        raise TransportError(
            f"{vertices:,} vertices × {steps:,} steps is over the limit of {MOST_VALUES:,}. "
            + remedy
        )


def machine_memory() -> int | None:
    """The bytes of physical memory, or a container's limit; None if the system does not say."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else None
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return None
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (ValueError, OSError):  # no container, or "max"
        return memory

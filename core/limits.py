"""Limits on the memory and the threads that a solve takes. The add-on may use this module."""

from __future__ import annotations

import ctypes
import os
import sys
from enum import Enum
from pathlib import Path

from .errors import Message, Remedy, TransportError
from .solver.kernels import forbid_threads as forbid_threads

FEWEST_STEPS = 7  # A geodesic that chooses its own number of time steps takes at least these.
MOST_STEPS = 1024  # No geodesic may have more time steps.
MOST_VALUES = 400_000_000  # No result may have more vertices × steps, on any machine.
BYTES_PER_VALUE = 150  # This is the loop's peak memory for each vertex and step, in float32.
BYTES_PER_VERTEX = 1500  # This is the memory of the loop's sparse operators.
_COARSER = "use a mesh with fewer vertices"


def solve_bytes(vertices: int, steps: int) -> int:
    """Return about the peak memory, in bytes, of a solve on so many vertices and time steps."""
    return vertices * (BYTES_PER_VERTEX + BYTES_PER_VALUE * (steps + 1))


def check_steps(vertices: int, steps: int) -> None:
    """Raise if a path on so many `vertices` and time `steps` is too large on any machine."""
    check_values(vertices, steps, Remedy.FEWER_STEPS, _COARSER)


def check_solve(vertices: int, steps: int, solved: int) -> None:
    """Raise if the memory cannot hold a solve on a mesh, whose loop runs on `solved` vertices."""
    work = f"{vertices:,} vertices × {steps:,} steps"
    check_memory(solve_bytes(solved, steps), work, Remedy.FEWER_STEPS, Remedy.PROXY, _COARSER)


def check_memory(needed: float, work: str, remedy: Enum | str, *others: Enum | str) -> None:
    """Raise if `needed` bytes are more than the machine's memory.

    The message begins with `work`, which names what needs the memory, and ends with the remedies.
    """
    if not fits_in_memory(needed):
        present = machine_memory() or 0
        cause = (
            f"{work} needs about {needed / 1e9:.1f} GB of memory, "
            f"and this machine has {present / 1e9:.1f} GB."
        )
        raise TransportError(Message(cause, remedy, *others))


def fits_in_memory(needed: float) -> bool:
    """Return whether `needed` bytes fit in the memory, or True if it is unknown."""
    present = machine_memory()
    return present is None or needed <= present


def check_values(vertices: int, steps: int, *remedies: Enum | str) -> None:
    """Raise if a result of this size is over the limit on any machine."""
    if vertices * steps > MOST_VALUES:
        cause = f"{vertices:,} vertices × {steps:,} steps is over the limit of {MOST_VALUES:,}."
        raise TransportError(Message(cause, *remedies))


def machine_memory() -> int | None:
    """Return the bytes of physical memory or a container's lower limit, or None if unknown."""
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
    except (ValueError, OSError):  # There is no container, or its limit is "max".
        return memory

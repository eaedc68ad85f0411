"""What is too large to solve, known before any memory is taken."""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path

from .errors import TransportError

FEWEST_STEPS = 7  # that a geodesic is given when it chooses its own number
MOST_STEPS = 1024
# A proxy must have this many times fewer vertices, or carrying its result back costs more than
# it saves.
PROXY_REDUCTION = 3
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
    check_memory(solve_bytes(solved, steps), f"{vertices:,} vertices × {steps:,} steps", remedy)


def check_memory(needed: float, work: str, remedy: str, share: float = 1.0) -> None:
    """Raise if `needed` bytes are more than the `share` of the machine's memory that may be used.

    The message begins with `work`, which names what needs the memory, and ends with `remedy`.
    """
    if not fits_in_memory(needed, share):
        present = machine_memory() or 0
        usable = "" if share == 1 else f", of which it may use {share * present / 1e9:.1f} GB"
        raise TransportError(
            f"{work} needs about {needed / 1e9:.1f} GB of memory, "
            f"and this machine has {present / 1e9:.1f} GB{usable}. {remedy}"
        )


def fits_in_memory(needed: float, share: float = 1.0) -> bool:
    """Return whether `needed` bytes fit in that share of the memory, or True if it is unknown."""
    present = machine_memory()
    return present is None or needed <= share * present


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

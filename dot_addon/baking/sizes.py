"""Refuses what cannot fit, from the count of vertices alone: before anything large is read."""

from ...core.errors import TransportError
from ...core.limits import FEWEST_STEPS, PROXY_REDUCTION, check_values, machine_memory, solve_bytes
from ..channels import storage
from ..modes import keys
from .validation import Settings

PROXY_VERTICES = 50_000
PROXY_FROM = 250_000  # painted vertices: with fewer, a full solve is as quick
_USUAL_STEPS = 31
_PATH_BYTES = 32  # a solved path's density, momentum and potential, for each vertex and step


def check(vertices: int, settings: Settings, look: Settings) -> None:
    steps, remedy = _steps(settings)
    check_values(vertices, steps, remedy)
    solving = solve_bytes(min(vertices, PROXY_REDUCTION * (proxy(settings) or vertices)), steps)
    if settings["mode"] == "TRANSPORT":
        solving += _PATH_BYTES * vertices * steps * (len(keys.stops(settings)) - 1)
    there = machine_memory()
    if there is not None and solving > there:
        raise TransportError(
            f"This solve needs about {solving / 1e9:.1f} GB of memory, "
            f"and this machine has {there / 1e9:.1f} GB. {remedy}"
        )
    form = storage.choose(settings, vertices)
    storage.check(form, _fewest_moments(settings, form), vertices, look)


def proxy_from(vertices: int, settings: Settings) -> int:
    """How many painted vertices call for a proxy: any, if a full solve might not fit."""
    needed = solve_bytes(vertices, settings.get("steps") or _USUAL_STEPS)
    return 0 if 2 * needed > (machine_memory() or 2 * needed) else PROXY_FROM


def proxy(settings: Settings) -> int | None:
    """About how many vertices to solve on, if a coarser mesh may be used."""
    return PROXY_VERTICES if settings.get("proxy") else None


def _steps(settings: Settings) -> tuple[int, str]:
    """How many unknown densities the solve has at least, and how to make it smaller."""
    coarser = "use a mesh with fewer vertices."
    if settings["mode"] == "BLEND":
        return 2 * (settings["resolution"] - 1) ** 2, f"Lower Resolution, or {coarser}"
    if settings["mode"] == "BARYCENTER":
        return FEWEST_STEPS * len(settings["ingredients"]), f"List fewer groups, or {coarser}"
    if settings["mode"] == "FLOW":
        return 2, coarser.capitalize()
    allow = "" if settings["proxy"] else "turn on Allow Proxy, "
    return settings["steps"] or FEWEST_STEPS, f"Lower Time Steps, {allow}or {coarser}"


def _fewest_moments(settings: Settings, form: str) -> int:
    if settings["mode"] == "BLEND":
        return int(settings["resolution"] * (settings["resolution"] + 1) // 2)
    return storage.frame_count(settings) if form == "COLORS" else 2

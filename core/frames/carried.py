"""Things that travel with the mass: colours, and particles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import checked_count
from ..errors import TransportError
from ..geometry.particles import Particles
from ..geometry.surface import Surface
from ..geometry.vectors import TINY, norm
from .animation import Animation, Velocity
from .arguments import checked_array

# Colours are carried by this many particles for each vertex of the widest support, within bounds.
_PARTICLES_PER_VERTEX = 4
_FEWEST_PARTICLES = 4000
_MOST_PARTICLES = 100_000
_FRAMES_SAMPLED = 8  # The widest support is looked for in about this many frames.


def carried_colors(
    surface: Surface,
    times: ArrayLike,
    densities: ArrayLike,
    velocity: Velocity,
    source: ArrayLike | None,
    target: ArrayLike | None,
) -> Floats:
    """Return (T, V, C) float32: the colours of the moving mass, from `source` to `target`.

    A vertex that the mass has left keeps the last colour that it had.

    Args:
        surface: what the mass moves over.
        times: (T,) the rising times of the frames.
        densities: (T, V) the density at those times.
        velocity: gives (V, 3) for a time, in lengths per unit of time, as `Path.velocity` does.
        source, target: (V, C) the colours, or any other values, at the first and last times.
            If one is None, the mass has the other's colours all the way.
    """
    animation = Animation(surface, times, densities, velocity)
    size = len(surface.areas)
    frames = np.arange(len(animation.times))
    progress = (animation.times - animation.times[0]) / (np.ptp(animation.times) or 1)

    # Each end has its colours, the order in which they reach the frames, and its share of each.
    ends = []
    channels = None
    if source is not None:
        colors = checked_array("source", source, size, channels)
        channels = colors.shape[1]
        ends.append((colors, frames, 1 - progress))
    if target is not None:
        colors = checked_array("target", target, size, channels)
        channels = colors.shape[1]
        ends.append((colors, frames[::-1], progress))
    if channels is None:
        raise TransportError("source and target are both None: give at least one some colours.")

    result = np.zeros((len(frames), size, channels), np.float32)
    for colors, order, shares in ends:
        for frame, carried in zip(order, _carried(animation, colors, order), strict=True):
            result[frame] += carried * shares[frame] if len(ends) == 2 else carried
    for frame in frames[1:]:
        empty = animation.clean.scatter @ animation.support(frame) == 0
        result[frame, empty] = result[frame - 1, empty]
    return result


def particle_positions(
    surface: Surface,
    times: ArrayLike,
    densities: ArrayLike,
    velocity: Velocity,
    count: int,
    seed: int = 0,
) -> Floats:
    """Return (T, count, 3): the positions of particles that move with the mass.

    They are drawn at random from the first density, by `seed`. The other arguments are those of
    `carried_colors`.
    """
    animation = Animation(surface, times, densities, velocity)
    count = checked_count("count", count)
    seed = checked_count("seed", seed, low=0)
    if not animation.support(0).any():
        raise TransportError("densities has no paint in its first frame for points to start on.")
    clean = animation.clean
    start = Particles.drawn(animation.tables, animation.density(0), count, seed)
    in_frames = animation.follow(start, np.arange(len(animation.times)))
    positions: Floats = np.array([particles.sample(clean.mesh.points) for particles in in_frames])
    return positions * clean.scale + clean.centre


def _carried(animation: Animation, given: Floats, frames: Ints) -> Iterator[Floats]:
    """Yield (V, C) for each of the `frames`: the colours that its mass was `given` in the first."""
    support = animation.support(frames[0])
    if not support.any():
        yield from len(frames) * [given]
        return
    clean = animation.clean
    colors = clean.gather @ given
    lowest = colors[support].min(axis=0)
    highest = colors[support].max(axis=0)
    density = animation.density(frames[0])
    count = _particle_count(animation, frames)
    start = Particles.covering(animation.tables, density, support, count)
    # Weighting by the density keeps out the colour of the empty surface beside the mass.
    weighted = start.sample(colors * density[:, None])
    particle_colors = weighted / (start.sample(density)[:, None] + TINY)

    # Going to particles and back blurs by about an edge. Mass that has not moved that far gets
    # back the detail that it lost.
    lost_detail = np.zeros_like(colors)
    lost_detail[support] = colors[support] - start.mean_at(particle_colors, np.flatnonzero(support))
    start_positions = start.sample(clean.mesh.points)
    edge_lengths = np.sqrt(start.sample(clean.mesh.areas))

    for frame, particles in zip(frames, animation.follow(start, frames), strict=True):
        if frame == frames[0]:
            yield given
            continue
        vertices = np.flatnonzero(animation.support(frame))
        travelled = norm(particles.sample(clean.mesh.points) - start_positions)
        stillness = np.maximum(1 - travelled / edge_lengths, 0)
        means = particles.mean_at(np.column_stack([particle_colors, stillness]), vertices)
        mean_colors, mean_stillness = means[:, :-1], means[:, -1:]
        sharpened = mean_colors + mean_stillness * lost_detail[vertices]
        carried = colors.copy()
        carried[vertices] = np.clip(sharpened, lowest, highest)
        yield clean.scatter @ carried


def _particle_count(animation: Animation, frames: Ints) -> int:
    """Return how many particles it takes to cover the support in all of the `frames`."""
    stride = max(len(frames) // _FRAMES_SAMPLED, 1)
    widest = max(int(animation.support(frame).sum()) for frame in frames[::stride])
    return int(np.clip(_PARTICLES_PER_VERTEX * widest, _FEWEST_PARTICLES, _MOST_PARTICLES))

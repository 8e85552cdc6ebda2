"""The mass properties of a body, and those of bodies that are moved or put together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from voxmodel.analysis.estimate import Estimate, between, exactly, mapped, minus, plus, times
from voxmodel.runtime.arrays import EPS, Floats, frozen

ENTRIES = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}

# On a flattened tensor: second moments S give the inertia tr(S)·1 − S, and inertia I gives S = tr(I)/2·1 − I.
_TRACE = np.outer(np.eye(3), np.eye(3))
_TO_INERTIA, _FROM_INERTIA = _TRACE - np.eye(9), _TRACE / 2 - np.eye(9)
_STEP_ROUNDING = 16 * EPS


@dataclass(frozen=True, eq=False)
class MassProperties:
    """In mm³, g, mm and g·mm². The inertia tensor is about the centroid, along the model's axes."""

    volume: Estimate[float]
    mass: Estimate[float]
    centroid: Estimate[Floats]
    inertia: Estimate[Floats]
    area: float  # In mm², with no bracket.
    guaranteed: bool
    warnings: tuple[str, ...]
    material: str | None = None
    parts: Mapping[str, MassProperties] = field(default_factory=dict, repr=False)  # Each alone, by name.
    id: int | None = None  # Of a transport model's cell or material.
    subtotals: Mapping[str, MassProperties] = field(default_factory=dict, repr=False)  # By sub-assembly.

    @property
    def density(self) -> float:
        """In g/cm³. For an assembly, the mean."""
        return float(f"{1000 * self.mass.value / self.volume.value:.12g}") if self.volume.value else 0.0

    @property
    def principal_moments(self) -> Estimate[Floats]:
        """Smallest first."""
        tensor = self.inertia
        error = np.maximum(tensor.upper - tensor.value, tensor.value - tensor.lower)
        moments = np.linalg.eigvalsh(tensor.value)
        # Weyl: no eigenvalue moves by more than the norm of the change to the matrix.
        most = np.linalg.norm(error, 2) + 16 * EPS * np.abs(moments).max()
        return between(moments, np.maximum(moments - most, 0), moments + most)

    @property
    def principal_axes(self) -> Floats:
        """One unit vector a row, in the order of `principal_moments`; right-handed."""
        axes = np.linalg.eigh(self.inertia.value).eigenvectors.T
        axes *= np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
        return frozen(np.asarray(np.array([axes[0], axes[1], np.cross(axes[0], axes[1])]) + 0.0))


def denser(body: MassProperties, factor: float) -> MassProperties:
    return replace(body, mass=times(body.mass, exactly(factor)), inertia=times(body.inertia, exactly(factor)))


def moved(body: MassProperties, steps: Sequence[Floats]) -> MassProperties:
    """`body` under 4 × 4 matrices, innermost first, each of which scales all lengths nearly alike."""
    matrix, reach = np.eye(4), _largest(body.centroid)
    for step in steps:
        matrix = step @ matrix
        reach = np.abs(step[:3, :3]).sum(axis=1).max() * reach + np.abs(step[:3, 3]).max()
    linear, rounding = matrix[:3, :3], _STEP_ROUNDING * (len(steps) + 1)
    growth = abs(float(np.linalg.det(linear)))
    factor = between(growth, growth * (1 - 8 * rounding), growth * (1 + 8 * rounding))
    turning = _TO_INERTIA @ np.kron(linear, linear) @ _FROM_INERTIA
    slack = 16 * rounding * np.abs(turning).max() * _largest(body.inertia)
    inertia = _applied(turning, mapped(body.inertia, np.ravel), slack)
    return replace(
        body,
        volume=times(body.volume, factor),
        mass=times(body.mass, factor),
        centroid=plus(_applied(linear, body.centroid, rounding * reach), exactly(matrix[:3, 3])),
        inertia=times(mapped(inertia, lambda flat: (flat.reshape(3, 3) + flat.reshape(3, 3).T) / 2), factor),
        area=body.area * growth ** (2 / 3),
    )


def added(bodies: Sequence[MassProperties]) -> MassProperties:
    """The bodies as one. Space that they share would count twice."""
    if len(bodies) == 1:
        return bodies[0]
    masses = _stacked([body.mass for body in bodies], -1, 1)
    centroids = _stacked([body.centroid for body in bodies], -1, 3)
    mass = _total(mapped(masses, np.ravel))
    # Arms about the best guess at the centroid keep the brackets as narrow far from the origin as near it.
    guess = masses.value[:, 0] @ centroids.value / (mass.value or 1.0)
    arms = minus(centroids, exactly(guess))
    offset = between(np.zeros(3), arms.lower.min(axis=0, initial=0), arms.upper.max(axis=0, initial=0))
    if mass.lower > 0:
        offset = times(_total(times(masses, arms)), between(1 / mass.value, 1 / mass.upper, 1 / mass.lower))
    own = _total(_stacked([body.inertia for body in bodies], -1, 9))
    second = minus(_total(times(masses, _squared(arms))), times(mass, _squared(offset)))
    inertia = plus(own, _applied(_TO_INERTIA, second, 4 * EPS * _largest(second)))
    return MassProperties(
        _total(_stacked([body.volume for body in bodies], -1)),
        mass,
        plus(offset, exactly(guess)),
        mapped(inertia, lambda flat: flat.reshape(3, 3)),
        float(sum(body.area for body in bodies)),
        all(body.guaranteed for body in bodies),
        tuple(dict.fromkeys(warning for body in bodies for warning in body.warnings)),
    )


def _largest(estimate: Estimate[Any]) -> float:
    return float(np.maximum(-estimate.lower, estimate.upper).max())


def _applied(matrix: Floats, vector: Estimate[Floats], slack: float) -> Estimate[Floats]:
    """The product, widened by `slack` for its rounding."""
    rising, falling = np.maximum(matrix, 0), np.minimum(matrix, 0)
    lower = rising @ vector.lower + falling @ vector.upper
    upper = rising @ vector.upper + falling @ vector.lower
    return between(matrix @ vector.value, lower - slack, upper + slack)


def _stacked(estimates: Sequence[Estimate[Any]], *shape: int) -> Estimate[Floats]:
    ends = ([getattr(each, end) for each in estimates] for end in ("value", "lower", "upper"))
    return Estimate(*(np.array(each, dtype=float).reshape(shape) for each in ends))


def _total(rows: Estimate[Floats]) -> Estimate[Any]:
    slack = len(rows.value) * EPS * np.maximum(-rows.lower, rows.upper).sum(axis=0)
    lower = rows.lower.sum(axis=0) - len(rows.value) * EPS * np.abs(rows.lower).sum(axis=0)
    return between(rows.value.sum(axis=0), lower, rows.upper.sum(axis=0) + slack)


def _squared(vectors: Estimate[Floats]) -> Estimate[Floats]:
    """Each vector's outer product with itself, flattened."""
    return times(mapped(vectors, lambda v: v.repeat(3, axis=-1)), mapped(vectors, lambda v: np.tile(v, 3)))

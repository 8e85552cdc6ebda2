"""The surfaces of a model, and the one place that asks a surface for its kind."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from voxmodel.engine.surfaces.contract import Kind
from voxmodel.engine.surfaces.kinds import COMMON, all_kinds
from voxmodel.engine.surfaces.patch import Patch
from voxmodel.engine.surfaces.record import CUT, FACETED, INSIDE, TRIANGLES, is_faceted
from voxmodel.mesh.bvh import Bvh
from voxmodel.runtime.arrays import Array, Floats, Record, Words
from voxmodel.runtime.jit import inlined, subkernel
from voxmodel.runtime.jit.generated import generated
from voxmodel.runtime.vectors import Vec, add, leading_sign, reach

# How a cell treats a surface that touches it to within rounding.
TOUCHING_MISSES, AS_COMPUTED, TOUCHING_CUTS = -1, 0, 1

_F = TypeVar("_F", bound=Callable[..., Any])


class Scene(NamedTuple):
    surfaces: Array
    meshes: Bvh
    extras: tuple[Any, ...] | None  # The data of the kinds after the common ones, if the model has any.

    def like(self, other: "Scene") -> "Scene":
        """The same, with room for the other's kinds, so that one compiled kernel takes both."""
        own, others = self.extras or (), other.extras or ()
        return self._replace(extras=own + others[len(own) :] or None)


def _kinds_with(classes: list[type]) -> list[Kind]:
    """Those of a scene whose `extras` have these classes."""
    by_class = {type(kind.data): kind for kind in all_kinds()}
    return [*COMMON, *(by_class[each] for each in classes)]


def dispatched(operation: str, only: int | None = None, otherwise: Any = None) -> Callable[[_F], _F]:
    """Fills a stub of (scene, surface, ...) with the choice among the kinds' functions of that name.

    `only` is FACETED or 0, for an operation of faceted or of smooth kinds alone. `otherwise` is a constant, or a
    function like the stub, for the kinds that supply none.
    """

    def fill(stub: _F) -> _F:
        write = functools.partial(
            _choice, operation, only, otherwise, list(inspect.signature(stub).parameters)
        )
        return generated(stub, Scene._fields.index("extras"), write)

    return fill


def _choice(
    operation: str, only: int | None, otherwise: Any, parameters: list[str], classes: list[type]
) -> tuple[list[str], dict[str, Any]]:
    """The lines of a chain of tests, and the names that they use."""
    rest, names, calls = ", ".join(parameters[1:]), {"otherwise": otherwise}, {}
    for number, kind in enumerate(_kinds_with(classes)):
        if only not in (None, kind.flags & FACETED):
            continue
        names[f"kind_{number}"] = own = getattr(kind, operation)
        data = "scene.meshes" if kind.flags & TRIANGLES else "None"
        data = data if number < len(COMMON) else f"scene.extras[{number - len(COMMON)}]"
        if own is not None:
            calls[number] = f"kind_{number}({data}, {rest})"
        elif otherwise is None:
            raise TypeError(f"the kind of surface for {kind.leaf} has no {operation}")
        else:
            calls[number] = f"otherwise(scene, {rest})" if callable(otherwise) else "otherwise"
    # Every job first asks for a surface's state, so the other operations need not test for the last kind.
    last = "raise ValueError('unknown kind of surface')" if operation == "state" else None
    last = last or f"return {calls[max(calls)]}"
    tests = [
        f"if surface.kind == {number}: return {call}"
        for number, call in calls.items()
        if f"return {call}" != last
    ]
    return [*tests, last], names


@dispatched("state")
def _state(scene: Scene, surface: Record, centre: Vec, half: Vec) -> int:
    raise NotImplementedError


@dispatched("patch", only=0)
def patch_of(scene: Scene, surface: Record, centre: Vec, half: Vec) -> Patch:
    raise NotImplementedError


@dispatched("facets", only=FACETED)
def facets_of(scene: Scene, surface: Record, centre: Vec, half: Vec, found: Floats) -> int:
    raise NotImplementedError


@dispatched("holds", only=FACETED)
def facets_hold(scene: Scene, surface: Record, point: Vec, tolerance: float) -> bool:
    raise NotImplementedError


@dispatched("clear_value", only=0, otherwise=0.0)
def clear_value(scene: Scene, surface: Record, point: Vec) -> float:
    raise NotImplementedError


@dispatched("sort_brick", only=0, otherwise=False)
def sort_brick(scene: Scene, surface: Record, centre: Vec, inside: Words, outside: Words) -> bool:
    raise NotImplementedError


@dispatched("moments", only=FACETED, otherwise=(0.0, math.inf))
def own_moments(
    scene: Scene, surface: Record, centre: Vec, half: Vec, moments: Floats
) -> tuple[float, float]:
    raise NotImplementedError


@inlined
def cell_state(scene: Scene, surface: Record, centre: Vec, half: Vec, touching: int) -> int:
    margin = touching * surface.rounding_error + (surface.deviation if touching == TOUCHING_MISSES else 0.0)
    return _state(scene, surface, centre, add(half, (margin, margin, margin)))


@subkernel
def holds_point(scene: Scene, surface: Record, point: Vec) -> bool:
    """A point on the surface is judged as if moved an infinitesimal step along +x, then +y, then +z."""
    if is_faceted(surface):
        return facets_hold(scene, surface, point, surface.rounding_error)
    value = clear_value(scene, surface, point)
    if value:
        return value < 0
    patch = patch_of(scene, surface, point, (0.0, 0.0, 0.0))
    tolerance = reach(
        patch.gradient, (surface.rounding_error, surface.rounding_error, surface.rounding_error)
    )
    if abs(patch.value) > tolerance or tolerance == 0:
        return patch.value < 0
    # At a rim that is sharper than rounding, the slope promises a surface where there is none.
    state = cell_state(scene, surface, point, (0.0, 0.0, 0.0), TOUCHING_CUTS)
    return leading_sign(patch.gradient) < 0 if state == CUT else state == INSIDE

"""Bounds narrowed on purpose, to show that the search would notice. Each is a context in which to run it."""

import functools
from dataclasses import replace
from unittest import mock

from voxmodel.analysis.clash import pairs
from voxmodel.analysis.clash.gap import GapSearch
from voxmodel.engine.lowering import leaves, model
from voxmodel.integrate import tiling
from voxmodel.query import extent


def _altered(owner, name, alter):
    """Passes what a function returns through `alter`."""
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *args, **options: alter(original(*args, **options)))


def _volume(found):
    return replace(found, under=found.under / 2, over=found.over / 2)


def _facets(joined):
    written, literals, stray, facets = joined
    return written, literals, stray, facets / 4


def _repeats():
    """Tiles that are only nearly alike pass for the same, and nothing is allowed for that."""
    find_periodic = tiling.find_periodic

    def carelessly(lowered, *rest):
        surfaces = lowered.scene.surfaces.copy()
        surfaces["rounding_error"] *= 1e6
        found = find_periodic(replace(lowered, scene=lowered.scene._replace(surfaces=surfaces)), *rest)
        return found and found._replace(error=0.0)

    return mock.patch.object(tiling, "find_periodic", carelessly)


def _box(box):
    return None if box is None else box + 1e-6 * (box[::-1] - box)


def _gap():
    lower = GapSearch.lower.fget
    return mock.patch.object(GapSearch, "lower", property(lambda search: 1.001 * lower(search)))


def _depth():
    limits = pairs.Limits
    return mock.patch.object(pairs, "Limits", lambda thin, *rest: limits(4 * thin, *rest))


def _slack(instances):
    """Lets a surface reach this much further into a voxel that it is said only to touch."""
    instances["rounding_error"] *= 1e4
    return instances


SABOTAGE = {
    "volume": functools.partial(_altered, tiling.Tiling, "joined", _volume),
    "moments": functools.partial(
        _altered, tiling.Tiling, "joined", lambda found: replace(found, errors=found.errors / 4)
    ),
    "rounding": functools.partial(_altered, tiling.Tiling, "floor", lambda floor: floor / 1000),
    "facets": functools.partial(_altered, model, "_joined", _facets),
    "repeats": _repeats,
    "gap": _gap,
    "depth": _depth,
    "slack": functools.partial(_altered, leaves, "rounding_of", _slack),
    "bounds": functools.partial(_altered, extent._Searcher, "box", _box),
}

"""Making faces agree with their neighbours, and keeping as many copies of each as closes the surface."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from voxmodel.mesh.surface import Surface, turned
from voxmodel.runtime.arrays import Bools, Floats, Ints


class Reconciled(NamedTuple):
    surface: Surface
    votes: Floats  # For each face: 1 if it was given this way round, −1 if the other way, 0 if both.
    left_out: Ints  # Faces that were given, but cannot be part of a closed surface.


def reconcile(surface: Surface) -> Reconciled:
    if not len(surface.open_sides) and not len(surface.junction_sides):
        return Reconciled(surface, np.ones(len(surface.faces)), surface.faces[:0])
    single = Surface(surface.vertices, surface.faces[surface.twins.firsts])
    patches, opposed = single.patches
    signs = np.where(opposed, -1, 1)
    given = surface.twins.total(surface.handedness) * single.handedness * signs
    usual = _usual_counts(given.astype(np.int64), patches.labels, single.areas)
    usual //= max(np.gcd.reduce(usual), 1)  # The whole mesh may have been written twice.

    seams = single.seams(signs)
    # Copies in both directions cancel where two bodies share a wall. Elsewhere the face is just two-sided.
    on_its_own = np.bincount(seams[0], minlength=len(usual)) == 0
    counts = np.where(on_its_own, np.where(usual < 0, -1, 1), usual)
    has_rim = patches.total((single.valence == 1)[single.edges.labels].reshape(-1, 3).any(axis=1)) > 0
    # A two-sided surface with holes encloses no cell, so its holes have to be filled first.
    if not usual.any() and has_rim.any():
        counts[:] = 1
    _balance(counts, seams, patches.total(single.areas), has_rim)

    copies = counts[patches.labels]
    kept = np.repeat(np.arange(len(copies)), np.abs(copies))
    faces = turned(single.faces, copies * signs < 0)[kept]
    left_out = single.faces[copies == 0]
    return Reconciled(Surface(surface.vertices, faces), np.sign(given * copies)[kept], left_out)


def _usual_counts(counts: Ints, patch: Ints, areas: Floats) -> Ints:
    """For each patch, the count that most of its area has."""
    pairs, pair = np.unique(patch * (np.ptp(counts) + 1) + counts - counts.min(), return_inverse=True)
    patches, values = np.divmod(pairs, np.ptp(counts) + 1)
    order = np.lexsort((np.bincount(pair, areas), patches))
    last_of_patch = np.diff(patches[order], append=-1) != 0
    return np.asarray(values[order][last_of_patch] + counts.min())


def _balance(counts: Ints, seams: tuple[Ints, Ints, Floats], areas: Floats, has_rim: Bools) -> None:
    """Changes `counts`, the smallest patch first, for as long as that closes junctions."""
    imbalance = np.bincount(seams[1], seams[2] * counts[seams[0]])
    if not imbalance.any():
        return
    seams_of = defaultdict(list)
    for seam, patch in enumerate(seams[0].tolist()):
        seams_of[patch].append(seam)
    changed = True
    while changed:
        changed = False
        for patch in sorted(seams_of, key=areas.__getitem__):
            edges, shares = seams[1][seams_of[patch]], seams[2][seams_of[patch]]
            if not imbalance[edges].any():
                continue
            count = counts[patch]
            options = np.array([count, count - 1, count + 1, -count, 0, 1, -1])
            if has_rim[patch]:
                # Dropping a body would close the junctions beside its holes too, but they are to be filled.
                options = options[(options != 0) | (count == 0)]
            outcomes = imbalance[edges] + np.outer(options - count, shares)
            if best := np.abs(outcomes).sum(axis=1).argmin():
                counts[patch], imbalance[edges], changed = options[best], outcomes[best], True

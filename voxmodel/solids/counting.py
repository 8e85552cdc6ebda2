"""The size of a CSG tree once its instances are placed, found without placing them."""

from collections import defaultdict
from typing import TypeAlias

from voxmodel.solids.solid import Boolean, Complement, Leaf, Solid, Transformed

_Group: TypeAlias = frozenset[Solid]  # Subtrees that are in one place, and so share their common nodes.


def placed_node_count(solid: Solid, enough: float) -> float:
    """Leaves and Booleans, where a sweep is one leaf. Counting stops once it is past `enough`."""
    counts: dict[_Group, float] = {}
    whole = frozenset([solid])
    pending: list[tuple[_Group, tuple[float, list[_Group]] | None]] = [(whole, None)]
    while pending:
        group, contents = pending.pop()
        if contents:
            counts[group] = contents[0] + sum(counts[moved] for moved in contents[1])
            if counts[group] > enough:
                return counts[group]
        elif group not in counts:
            contents = _contents(group)
            pending += [(group, contents), *((moved, None) for moved in contents[1])]
    return counts[whole]


def _contents(group: _Group) -> tuple[float, list[_Group]]:
    """The number of nodes above any transform, and what is under each distinct transform."""
    moved: dict[tuple[bytes, float], set[Solid]] = defaultdict(set)
    count, seen, pending = 0.0, set[Solid](), list(group)
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Transformed):
            moved[node.matrix.tobytes(), node.precision].add(node.solid)
        elif isinstance(node, Complement):
            pending.append(node.solid)
        else:
            count += node.nodes if isinstance(node, Leaf) else 1
            pending += node.operands if isinstance(node, Boolean) else ()
    return count, list(map(frozenset, moved.values()))

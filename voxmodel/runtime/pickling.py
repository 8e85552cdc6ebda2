"""Pickling and copying trees of any depth.

`pickle` and `copy.deepcopy` recurse, but stop at what they have met before. So a node hands them its
descendants first, in post-order, and each of those then finds its children done. Every node still goes
through their own memo, which keeps shared subtrees shared, also between the trees in one pickle.
"""

import threading
import weakref
from collections.abc import Callable
from typing import Any, Self, SupportsIndex

_current = threading.local()


class Node:
    """Its children are the nodes among its attributes, also within tuples, lists and dicts."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        plain = super().__reduce_ex__(max(int(protocol), 2))
        if isinstance(plain, str) or not (children := _children(self)):
            return plain
        visited = _visited_before(self)
        return rebuild, (visited, _post_order(children, visited), *plain[:2]), *plain[2:]

    def __copy__(self) -> Self:
        """Nodes are immutable."""
        return self


def rebuild(visited: object, descendants: object, make: Callable[..., Node], arguments: Any) -> Node:
    """Stored pickles call this by its name."""
    return make(*arguments)


class _Visited(set[int]):
    """The ids of the nodes in one pickler's memo, without which every node would list all its descendants.

    It goes into that memo too, and nothing else holds it, so it lives just as long as the pickler.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return tuple, ()


def _visited_before(node: Node) -> _Visited:
    visited: _Visited | None = _current.visited() if hasattr(_current, "visited") else None
    # No pickler asks for a node twice, so one that does is another pickler.
    if visited is None or id(node) in visited:
        visited = _Visited()
        _current.visited = weakref.ref(visited)
    visited.add(id(node))
    return visited


def _children(node: Node) -> list[Node]:
    children, pending = [], [node.__getstate__()]
    while pending:
        value = pending.pop()
        if isinstance(value, Node):
            children.append(value)
        elif type(value) is dict:
            pending += value.values()
        elif type(value) in (tuple, list):
            pending += value  # type: ignore[arg-type]
    return children


def _post_order(roots: list[Node], visited: _Visited) -> list[Node]:
    """Leaves are left out, as they lead no deeper."""
    order, seen = [], set[int]()
    pending = [(root, False) for root in roots]
    while pending:
        node, children_ready = pending.pop()
        if children_ready:
            order.append(node)
        elif id(node) not in visited and id(node) not in seen:
            seen.add(id(node))
            if children := _children(node):
                pending += [(node, True), *((child, False) for child in children)]
    return order

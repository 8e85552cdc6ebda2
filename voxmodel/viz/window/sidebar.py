"""What the side panel lists, and what a click on each thing in it asks for."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from voxmodel.grid import Grid
from voxmodel.solids.names import ancestors
from voxmodel.viz.palette import level_key, part_color
from voxmodel.viz.planes import Plane
from voxmodel.viz.window.findings import Finding
from voxmodel.viz.window.model import WindowModel
from voxmodel.viz.window.panel import Choice, Panel, Row
from voxmodel.viz.window.state import Mode, State

_HINTS = (
    *(("V", "voxels"), ("S", "section"), ("[ ]", "voxel size"), ("F", "flip the cut"), ("H", "hide part")),
    *(("A", "show all"), ("T", "see through"), ("C", "by material"), ("M", "measure"), ("R", "reset view")),
    *(("/", "search"), ("Q", "quit")),
)


class Actions(NamedTuple):
    change: Callable[..., None]
    section: Callable[[str | None], None]
    focus: Callable[[Finding], None]
    slide: Callable[[float, bool], None]  # The threshold, and whether it has been let go.


def filled(
    side: Panel, title: str, model: WindowModel, state: State, plane: Plane | None, do: Actions
) -> int:
    """Gives the first row that it shows."""
    side.title(
        title,
        " × ".join(f"{each:.4g}" if each < 1000 else f"{each:,.0f}" for each in np.ptp(model.box, axis=0))
        + " mm",
    )
    side.footer(_HINTS)
    _show(side, model, state, do)
    along = None if plane is None or np.count_nonzero(plane.normal) > 1 else int(abs(plane.normal).argmax())
    side.heading("Section")
    axes = [
        Choice(axis.upper(), along == index, partial(do.section, axis)) for index, axis in enumerate("xyz")
    ]
    side.choices([Choice("Off", plane is None, partial(do.section, None)), *axes])
    if plane is not None or state.typing == "position":
        now = f"{'xyz'[along]} = {plane.point[along]:z.6g}" if plane and along is not None else ""
        is_typing = state.typing == "position"
        side.field(
            state.position if is_typing else now,
            "Type a plane, as in z=2.5",
            is_typing,
            partial(do.change, typing="position", position=""),
        )
    if result := model.result:
        side.heading(result.heading, result.verdict)
        tabs = (result.tab, True), ("Parts", False)
        side.choices(
            [
                Choice(name, state.lists_findings == on, partial(do.change, lists_findings=on, first_row=0))
                for name, on in tabs
            ]
        )
    by_finding = result is not None and state.lists_findings
    rows = list(
        _findings(model, state, do)
        if by_finding
        else _materials(model, state, do)
        if state.by_material
        else _tree(model, state, do)
    )
    room = max(side.rows_left - 3, 1)
    first = max(min(state.first_row, len(rows) - room), 0)
    count = f"{first + 1}–{first + room} of {len(rows):,}" if len(rows) > room else f"{len(rows)}"
    side.heading(
        result.tab if result and by_finding else "Materials" if state.by_material else "Parts", count
    )
    side.rows(rows[first : first + room])
    if len(model.parts) > 1 or state.typing == "search":
        side.field(
            state.search,
            "Search",
            state.typing == "search",
            partial(do.change, typing="search"),
            at_bottom=True,
        )
    return first


def _show(side: Panel, model: WindowModel, state: State, do: Actions) -> None:
    voxel, unit = state.voxel(model), "× cell" if isinstance(model.parts[0].thing, Grid) else "mm"
    side.heading("Show", f"voxel side: {voxel:.4g} {unit}" if state.mode == "Voxels" else "")
    modes: list[Mode] = ["Surface", "Voxels", "Values"] if model.values else ["Surface", "Voxels"]
    side.choices([Choice(mode, state.mode == mode, partial(do.change, mode=mode)) for mode in modes])
    if state.mode == "Voxels" and len(model.pieces) == 1:
        levels = model.parts[0].cubes(voxel).levels
        side.heading("Leaves by side", f"{len(levels):,}")
        side.key(level_key(levels))
    if values := model.values:
        threshold, span = (
            values.grid.threshold if state.threshold is None else state.threshold,
            values.high - values.low,
        )
        side.heading("Threshold", f"{threshold:.4g}")
        side.slider(
            values.colors(np.linspace(values.low, values.high, 116)),
            (f"{values.low:.4g}", f"{values.high:.4g}"),
            (threshold - values.low) / (span or 1.0),
            lambda share, is_final: do.slide(values.low + share * span, is_final),
        )


def _is_sought(name: str, state: State) -> bool:
    return all(word in name.casefold() for word in state.search.casefold().split())


def _findings(model: WindowModel, state: State, do: Actions) -> Iterator[Row]:
    for each in model.findings:
        if _is_sought(f"{each.label} {each.note}", state):
            yield Row(each.label, each.color, True, each is state.finding, partial(do.focus, each), each.note)


def _toggle(names: set[str], state: State, do: Actions) -> tuple[bool, Any]:
    """Whether any of them shows, and what shows or hides them all."""
    is_on = not names <= state.hidden
    return is_on, partial(do.change, hidden=state.hidden | names if is_on else state.hidden - names)


def _materials(model: WindowModel, state: State, do: Actions) -> Iterator[Row]:
    names, numbers = model.materials or ([], [])
    for number, name in enumerate(names):
        if _is_sought(name, state):
            is_on, toggle = _toggle(
                {part.name for part, own in zip(model.parts, numbers) if own == number}, state, do
            )
            yield Row(name, part_color(number), is_on, False, toggle)


def _tree(model: WindowModel, state: State, do: Actions) -> Iterator[Row]:
    members: dict[str, set[str]] = {}
    order: dict[str, int] = {}
    parts = [part for part in model.parts if _is_sought(part.name, state)]
    for part in parts:
        for node in (*ancestors(part.name), part.name):
            members.setdefault(node, set()).add(part.name)
            order.setdefault(node, len(order))
    colors, listed = {part.name: part.color for part in parts}, set[str]()
    for part in sorted(parts, key=lambda each: [order[node] for node in (*ancestors(each.name), each.name)]):
        above = ""
        for depth, node in enumerate((*ancestors(part.name), part.name)):
            label, is_folded = node[len(above) + bool(above) :], node in state.folded and not state.search
            is_on, toggle = _toggle(members[node], state, do)
            if node == part.name:
                yield Row(
                    label,
                    colors[node],
                    is_on,
                    node == state.chosen,
                    toggle,
                    "failed" * bool(part.error),
                    depth,
                )
            elif node not in listed:
                fold = partial(do.change, folded=state.folded ^ {node})
                yield Row(
                    f"{'▸' if is_folded else '▾'} {label}",
                    "#8f9bab",
                    is_on,
                    False,
                    toggle,
                    str(len(members[node])),
                    depth,
                    fold,
                )
            if is_folded:
                listed.add(node)
                break
            listed.add(above := node)

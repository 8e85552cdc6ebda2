"""What the window is showing, and what each key and click does to that."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyvista

from voxmodel.analysis.clash.verdict import Pair
from voxmodel.grid import Grid
from voxmodel.runtime.errors import VoxmodelError
from voxmodel.viz.closeups import closeup_box
from voxmodel.viz.lettering import printable
from voxmodel.viz.palette import FADED, RED, level_key
from voxmodel.viz.planes import Plane, plane_of
from voxmodel.viz.window import panel
from voxmodel.viz.window.model import Piece, WindowModel
from voxmodel.viz.window.panel import Choice, Panel, Row
from voxmodel.viz.window.stage import Event, Figure, Stage

_HINTS = (
    *(("V", "voxels"), ("S", "section"), ("[ ]", "voxel size"), ("F", "flip the cut")),
    *(("H", "hide part"), ("A", "show all"), ("R", "reset view"), ("Q", "quit")),
)
_NUDGE = 1.37e-4  # Of the model's size. A cut through the very middle would often lie in faces.
_LAYER, _LAYERS = 1e-5, 100  # Of the model's size, which is enough for the depth buffer.
_SCROLL = 3


@dataclass(frozen=True)
class _State:
    voxels: bool
    doublings: int = 0  # Of the exhibit's voxel.
    hidden: frozenset[str] = frozenset()
    chosen: str | None = None
    pair: Pair | None = None
    lists_pairs: bool = False
    first_row: int = 0


class Viewer:
    def __init__(self, window_model: WindowModel, title: str) -> None:
        self._window_model, self._title = window_model, title
        self._state = _State(
            window_model.has_cells, lists_pairs=bool(window_model.report and window_model.report.pairs)
        )
        self._message = self._error = ""
        figures = list(
            self._figures(window_model, self._state, None)
        )  # What is slow or may fail comes first.
        self._stage, self._is_open = Stage("voxmodel"), True
        self._stage.draw(figures)
        self._stage.open()
        self._stage.frame(window_model.box, "iso")
        self._present()

    def handle_events(self) -> bool:
        """False once the window is closed."""
        self._stage.poll()
        if self._stage.events:
            while self._stage.events:
                self._handle(self._stage.events.popleft())
            if self._is_open:
                self._present()
        return self._is_open

    def reload(self, read: Callable[[], object]) -> None:
        """If that fails, the last good model stays."""
        self._error = ""
        self._announce("Reading…")
        try:
            window_model, state = (
                WindowModel(read(), self._window_model.choice, self._window_model),
                replace(self._state, pair=None),
            )
            self._stage.draw(list(self._figures(window_model, state, self._stage.plane)))
            self._window_model, self._state = window_model, state
        except (VoxmodelError, MemoryError) as error:
            self._error = str(error) or "out of memory"
        self._present()

    def close(self) -> None:
        self._stage.close()

    def _handle(self, event: Event) -> None:
        action: Callable[[], None] | None = None
        if event.kind == "key":
            action = self._keys().get(str(event.value).lower())
        elif event.kind == "click":
            is_on_panel = event.value[0] < panel.WIDTH
            action = self._panel.action_at(*event.value) if is_on_panel else partial(self._pick, *event.value)
        elif event.kind == "wheel":
            self._state = replace(self._state, first_row=self._state.first_row + _SCROLL * event.value)
        else:
            action = {"dragged": self._change, "closed": self._quit}.get(event.kind)
        if action is not None:
            self._message = ""
            action()

    def _keys(self) -> dict[str, Callable[[], None]]:
        state, plane = self._state, self._stage.plane
        return {
            "v": partial(self._change, voxels=not state.voxels),
            "bracketleft": partial(self._resize_voxels, 1),
            "bracketright": partial(self._resize_voxels, -1),
            "s": partial(self._section, None if plane else "y"),
            **{axis: partial(self._section, axis) for axis in "xyz"},
            "f": partial(self._cut, plane and Plane(plane.point, -plane.normal)),
            "h": partial(self._change, hidden=state.hidden | {state.chosen} - {None}, chosen=None),
            "a": partial(self._change, hidden=frozenset(), pair=None),
            "r": partial(self._stage.frame, self._window_model.box, "iso"),
            "q": self._quit,
        }

    def _announce(self, work: str) -> None:
        """Shown until the next frame."""
        self._message = work
        self._present()
        self._message = ""

    def _quit(self) -> None:
        self._is_open = False

    def _change(self, **changes: Any) -> None:
        state = replace(self._state, **changes)
        if (state.voxels, state.doublings) != (self._state.voxels, self._state.doublings):
            self._announce("Working…")
        try:
            self._stage.draw(list(self._figures(self._window_model, state, self._stage.plane)))
            self._state = state
        except VoxmodelError as error:
            self._message = str(error)

    def _resize_voxels(self, step: int) -> None:
        voxel = self._voxel(self._window_model, self._state) * 2**step
        trees = [part.cubes(voxel / 2**step).tree for part in self._window_model.parts]
        if voxel >= self._window_model.finest and (step < 0 or max(max(tree.shape) for tree in trees) > 2):
            self._change(voxels=True, doublings=self._state.doublings + step)

    def _section(self, axis: str | None) -> None:
        if axis is None:
            return self._cut(None)
        pair, box = self._state.pair, self._window_model.box
        point, normal = plane_of(axis, box, self._stage.forward)
        if pair is not None and pair.point is not None:
            point = pair.point
        self._cut(Plane(point + _NUDGE * np.ptp(box, axis=0) * normal, normal))

    def _cut(self, plane: Plane | None) -> None:
        self._stage.cut(plane, self._window_model.box)
        self._change()

    def _pick(self, x: int, y: int) -> None:
        piece, point = self._stage.owner_at(x, y)
        self._change(chosen=piece and piece.name)
        if piece is not None:
            decimals = max(3 - math.floor(math.log10(np.ptp(self._window_model.box, axis=0).max())), 0)
            self._message = f"{piece.name}  ·  at ({', '.join(f'{each:z.{decimals}f}' for each in point)}) mm"

    def _focus(self, pair: Pair) -> None:
        """Shows the two parts alone and from close by, or else all of them again."""
        report, again = self._window_model.report, pair is self._state.pair
        assert report is not None
        self._change(pair=None if again else pair)
        overlap = next((piece.thing for piece in self._window_model.overlaps if piece.pair is pair), None)
        self._stage.frame(self._window_model.box if again else closeup_box(report, pair, overlap))
        if not again:
            measures = {
                "overlap": f" by about {pair.overlap.value:.3g} mm³",
                "close": f", about {pair.gap.value:.3g} mm apart",
            }
            self._message = (
                f"{self._window_model.names_of(pair)}: {pair.status}{measures.get(pair.status, '')}"
            )

    @staticmethod
    def _voxel(window_model: WindowModel, state: _State) -> float:
        return max(window_model.voxel * 2.0**state.doublings, window_model.finest)

    def _figures(self, window_model: WindowModel, state: _State, plane: Plane | None) -> Iterator[Figure]:
        parts, pairs = window_model.parts, window_model.report.pairs if window_model.report else ()
        if state.pair is not None:
            parts, pairs = [parts[state.pair.a], parts[state.pair.b]], (state.pair,)
        pieces = [piece for piece in window_model.overlaps if piece.pair in pairs] + parts
        for rank, piece in enumerate(pieces):
            if piece.name not in state.hidden:
                shape = (
                    piece.cubes(self._voxel(window_model, state))
                    if state.voxels
                    else window_model.surface_of(piece)
                )
                color, opacity = piece.color[:3], FADED if window_model.report and not piece.pair else 1.0
                if piece.name == state.chosen and len(parts) > 1:
                    color, opacity = np.minimum(1.3 * color + 0.08, 1), max(opacity, 0.6)
                tint = None if state.voxels and len(window_model.pieces) == 1 else color
                yield Figure(shape.skin, tint, opacity, state.voxels, owner=piece)
                if plane is not None:
                    # Where parts overlap, the one listed first owns the cut face.
                    sunk = _LAYER * min(rank, _LAYERS) * np.ptp(window_model.box, axis=0).max()
                    cap = shape.cap(Plane(plane.point - sunk * plane.normal, plane.normal))
                    yield Figure(cap, tint, max(opacity, 0.5), state.voxels, True, piece)
        # A gap has nothing to draw, and an overlap may be too thin to see.
        for pair in pairs:
            if pair.point is not None and (state.pair or (pair.status != "contact" and not pair.allowed)):
                yield Figure(pyvista.PolyData(pair.point[None].copy()), _status_color(pair))

    def _present(self) -> None:
        width, height = self._stage.size
        self._panel = self._filled_panel(height)
        text = self._error or self._message
        banner = panel.banner(text, width - panel.WIDTH - 32, bool(self._error)) if text else None
        names = ("error" if self._error else self._state.chosen, self._title, "voxmodel")
        title = " - ".join(printable(name) for name in names if name)
        self._stage.present(title, self._panel.image(), banner)

    def _filled_panel(self, height: int) -> Panel:
        window_model, state, plane, side = self._window_model, self._state, self._stage.plane, Panel(height)
        side.title(
            self._title, " × ".join(f"{each:.4g}" for each in np.ptp(window_model.box, axis=0)) + " mm"
        )
        side.footer(_HINTS)
        voxel, unit = (
            self._voxel(window_model, state),
            "× cell" if isinstance(window_model.parts[0].thing, Grid) else "mm",
        )
        side.heading("Show", f"voxel side: {voxel:.4g} {unit}" if state.voxels else "")
        modes = ("Surface", False), ("Voxels", True)
        side.choices(
            [Choice(name, state.voxels == on, partial(self._change, voxels=on)) for name, on in modes]
        )
        if state.voxels and len(window_model.pieces) == 1:
            levels = window_model.parts[0].cubes(voxel).levels
            side.heading("Leaves by side", f"{len(levels):,}")
            side.key(level_key(levels))
        along = (
            None if plane is None or np.count_nonzero(plane.normal) > 1 else int(abs(plane.normal).argmax())
        )
        side.heading(
            "Section", f"{'xyz'[along]} = {plane.point[along]:z.2f} mm" if plane and along is not None else ""
        )
        axes = [
            Choice(axis.upper(), along == index, partial(self._section, axis))
            for index, axis in enumerate("xyz")
        ]
        side.choices([Choice("Off", plane is None, partial(self._section, None)), *axes])
        self._list_rows(side)
        return side

    def _list_rows(self, side: Panel) -> None:
        state, report = self._state, self._window_model.report
        if report is not None:
            side.heading("Clash check", "passed" if report.passed else "FAILED")
            tabs = ("Pairs", True), ("Parts", False)
            side.choices(
                [
                    Choice(name, state.lists_pairs == on, partial(self._change, lists_pairs=on, first_row=0))
                    for name, on in tabs
                ]
            )
        by_pair = report is not None and state.lists_pairs
        rows = list(
            map(self._pair_row, report.pairs)
            if report and by_pair
            else map(self._part_row, self._window_model.parts)
        )
        room = max(side.rows_left - 2, 1)
        first = max(min(state.first_row, len(rows) - room), 0)
        self._state = replace(state, first_row=first)
        count = f"{first + 1}–{first + room} of {len(rows):,}" if len(rows) > room else f"{len(rows)}"
        side.heading("Pairs" if by_pair else "Parts", count)
        side.rows(rows[first : first + room])

    def _part_row(self, part: Piece) -> Row:
        state = self._state
        toggle = partial(self._change, hidden=state.hidden ^ {part.name})
        return Row(part.name, part.color, part.name not in state.hidden, part.name == state.chosen, toggle)

    def _pair_row(self, pair: Pair) -> Row:
        label, note = self._window_model.names_of(pair), "allowed" if pair.allowed else pair.status
        return Row(
            label, _status_color(pair), True, pair is self._state.pair, partial(self._focus, pair), note
        )


def _status_color(pair: Pair) -> Any:
    return (
        "#7f8b9b"
        if pair.allowed or pair.status == "contact"
        else RED
        if pair.status == "overlap"
        else panel.AMBER
    )

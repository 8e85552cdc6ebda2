"""What each key and click does to the window."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from voxmodel.analysis.clash.distance import distance
from voxmodel.runtime.errors import VoxmodelError, VoxmodelWarning
from voxmodel.viz.lettering import printable
from voxmodel.viz.planes import Plane, plane_of
from voxmodel.viz.window import panel, sidebar
from voxmodel.viz.window.findings import Finding
from voxmodel.viz.window.model import WindowModel
from voxmodel.viz.window.panel import Panel
from voxmodel.viz.window.refiner import Refiner
from voxmodel.viz.window.stage import Event, Stage
from voxmodel.viz.window.state import Mode, State, figures_of

_NUDGE = 1.37e-4  # Of the model's size. A cut through the very middle would often lie in faces.
_SCROLL = 3
_FIRST_SURFACES = 0.25  # Seconds.
_REDRAW = 0.4  # Seconds between pictures while surfaces arrive.


class Viewer:
    def __init__(self, model: WindowModel, title: str) -> None:
        self._model, self._title = model, title
        mode: Mode = "Values" if model.values else "Voxels" if model.has_cells else "Surface"
        self._state = State(mode, lists_findings=bool(model.findings))
        self._message = self._error = ""
        self._drawn, self._due = 0, 0.0
        figures = list(figures_of(model, self._state, None))  # What may fail comes first.
        self._stage, self._is_open = Stage("voxmodel"), True
        self._stage.draw(figures)
        self._stage.open()
        self._stage.frame(model.box, "iso")
        # Opening is slow while another thread wants the interpreter, so surfaces start only now.
        self._refiner = Refiner(model)
        self._refiner.wait(_FIRST_SURFACES)
        self._catch_up()
        self._present()

    def handle_events(self) -> bool:
        """False once the window is closed."""
        self._stage.poll()
        if self._stage.events or (self._refiner.done > self._drawn and time.monotonic() > self._due):
            while self._stage.events:
                self._handle(self._stage.events.popleft())
            if self._is_open:
                started = time.monotonic()
                self._catch_up()
                self._present()
                self._due = time.monotonic() + max(_REDRAW, 3 * (time.monotonic() - started))
        return self._is_open

    def reload(self, read: Callable[[], object]) -> None:
        """If that fails, the last good model stays."""
        self._error = ""
        self._announce("Reading…")
        try:
            model = WindowModel(read(), self._model.choice, self._model)
            mode = self._state.mode if model.values or self._state.mode != "Values" else "Surface"
            state = replace(self._state, mode=mode, finding=None, measured=None, threshold=None)
            self._stage.draw(list(figures_of(model, state, self._stage.plane)))
            self._model, self._state = model, state
            self._refine()
        except (VoxmodelError, MemoryError) as error:
            self._error = str(error) or "out of memory"
        self._present()

    def close(self) -> None:
        self._stage.close()
        self._refiner.stop()

    def _refine(self) -> None:
        self._refiner.stop()
        self._refiner, self._drawn = Refiner(self._model), 0

    def _catch_up(self) -> None:
        if self._refiner.done > self._drawn:
            self._drawn = self._refiner.done
            if self._state.mode == "Surface":
                self._change()

    def _handle(self, event: Event) -> None:
        action: Callable[[], None] | None = None
        if event.kind == "key":
            name, character = event.value
            action = (
                partial(self._type, name, character) if self._state.typing else self._keys().get(name.lower())
            )
        elif event.kind == "click":
            self._state = replace(self._state, typing=None)
            is_on_panel = event.value[0] < panel.WIDTH
            action = self._panel.action_at(*event.value) if is_on_panel else partial(self._pick, *event.value)
        elif event.kind in ("slid", "dropped"):
            pressed, now = event.value
            action = self._panel.slide_from(pressed, now, event.kind == "dropped")
        elif event.kind == "wheel":
            self._state = replace(self._state, first_row=self._state.first_row + _SCROLL * event.value)
        else:
            action = {"dragged": self._change, "closed": self._quit}.get(event.kind)
        if action is not None:
            self._message = ""
            action()

    def _keys(self) -> dict[str, Callable[[], None]]:
        state, plane = self._state, self._stage.plane
        chosen = {state.chosen} if state.chosen else {part.name for part in self._model.parts}
        return {
            "v": partial(self._change, mode="Surface" if state.mode == "Voxels" else "Voxels"),
            "bracketleft": partial(self._resize_voxels, 1),
            "bracketright": partial(self._resize_voxels, -1),
            "s": partial(self._section, None if plane else "y"),
            **{axis: partial(self._section, axis) for axis in "xyz"},
            "p": partial(self._change, typing="position", position=""),
            "f": partial(self._cut, plane and Plane(plane.point, -plane.normal)),
            "h": partial(self._change, hidden=state.hidden | {state.chosen} - {None}, chosen=None),
            "a": partial(self._change, hidden=frozenset(), faded=frozenset(), finding=None, search=""),
            "t": partial(self._change, faded=state.faded ^ chosen, chosen=None),
            "c": partial(self._change, by_material=not state.by_material and bool(self._model.materials)),
            "m": partial(self._change, measured=() if state.measured is None else None),
            "slash": partial(self._change, typing="search"),
            "r": partial(self._stage.frame, self._model.box, "iso"),
            "q": self._quit,
        }

    def _type(self, name: str, character: str) -> None:
        state = self._state
        text = state.search if state.typing == "search" else state.position
        if name == "BackSpace":
            text = text[:-1]
        elif name == "Escape":
            text = ""
        elif character.isprintable():
            text += character
        typing = None if name in ("Return", "KP_Enter", "Escape") else state.typing
        self._state = replace(state, typing=typing, first_row=0, **{str(state.typing): text})  # type: ignore[arg-type]
        if state.typing == "position" and typing is None and text:
            plane = self._stage.plane
            axis = "xyz"[int(np.abs(plane.normal).argmax())] if plane else "y"
            try:
                self._cut(
                    plane_of(text if "=" in text else f"{axis}={text}", self._model.box, self._stage.forward)
                )
            except VoxmodelError as error:
                self._message = str(error)

    def _announce(self, work: str) -> None:
        """Shown until the next frame."""
        self._message = work
        self._present()
        self._message = ""

    def _quit(self) -> None:
        self._is_open = False

    def _change(self, **changes: Any) -> None:
        state = replace(self._state, **changes)
        if (state.mode, state.doublings) != (self._state.mode, self._state.doublings):
            self._announce("Working…")
        try:
            self._stage.draw(list(figures_of(self._model, state, self._stage.plane)))
            self._state = state
        except VoxmodelError as error:
            self._message = str(error)

    def _slide(self, threshold: float, is_final: bool) -> None:
        if is_final:
            self._model.set_threshold(threshold)
            self._refine()
        self._state = replace(self._state, threshold=threshold)
        if is_final or (self._state.mode == "Values" and not self._stage.events):
            self._change()

    def _resize_voxels(self, step: int) -> None:
        voxel = self._state.voxel(self._model) * 2**step
        trees = [part.cubes(voxel / 2**step).tree for part in self._model.parts]
        if voxel >= self._model.finest and (step < 0 or max(max(tree.shape) for tree in trees) > 2):
            self._change(mode="Voxels", doublings=self._state.doublings + step)

    def _section(self, axis: str | None) -> None:
        if axis is None:
            return self._cut(None)
        finding, box = self._state.finding, self._model.box
        point, normal = plane_of(axis, box, self._stage.forward)
        if finding is not None and finding.point is not None:
            point = finding.point
        self._cut(Plane(point + _NUDGE * np.ptp(box, axis=0) * normal, normal))

    def _cut(self, plane: Plane | None) -> None:
        self._stage.cut(plane, self._model.box)
        self._change()

    def _pick(self, x: int, y: int) -> None:
        (piece, point), before = self._stage.owner_at(x, y), self._state.measured
        measured = before if before is None or piece is None else (*before[: len(before) % 2], (piece, point))
        self._change(chosen=piece and piece.name, measured=measured)
        if piece is None:
            return
        decimals = max(3 - math.floor(math.log10(np.ptp(self._model.box, axis=0).max())), 0)
        self._message = f"{piece.name}  ·  at ({', '.join(f'{each:z.{decimals}f}' for each in point)}) mm"
        if measured and len(measured) == 2:
            (one, start), (other, end) = measured
            said = f"The points are {math.dist(start, end):.{decimals}f} mm apart"
            if one is not other:
                self._announce("Measuring…")
                with warnings.catch_warnings(action="ignore", category=VoxmodelWarning):
                    try:
                        gap = distance(one.thing, other.thing)
                        said += f". The gap between {one.name} and {other.name} is {gap.value:.3g} mm"
                    except VoxmodelError as error:
                        said += f". There is no gap to give: {error}"
            self._message = said

    def _focus(self, finding: Finding) -> None:
        """Shows it alone and from close by, or else everything again."""
        again = finding is self._state.finding
        self._change(finding=None if again else finding)
        self._stage.frame(self._model.box if again else finding.box())
        self._message = "" if again else finding.message

    def _standing(self) -> str:
        """What is said while there is no news."""
        if self._state.measured is not None:
            return "Click two points. M ends measuring"
        if self._state.mode == "Surface" and self._drawn < self._refiner.total:
            return f"Refining… {self._drawn / self._refiner.total:.0%}"
        return next(
            (
                f"{piece.name} cannot be drawn in full: {piece.error}"
                for piece in self._model.pieces
                if piece.error
            ),
            "",
        )

    def _present(self) -> None:
        (width, height), do = (
            self._stage.size,
            sidebar.Actions(self._change, self._section, self._focus, self._slide),
        )
        self._panel = Panel(height)
        first = sidebar.filled(self._panel, self._title, self._model, self._state, self._stage.plane, do)
        self._state, text = (
            replace(self._state, first_row=first),
            self._error or self._message or self._standing(),
        )
        banner = panel.banner(text, width - panel.WIDTH - 32, bool(self._error)) if text else None
        names = ("error" if self._error else self._state.chosen, self._title, "voxmodel")
        title = " - ".join(printable(name) for name in names if name)
        self._stage.present(title, self._panel.image(), banner)

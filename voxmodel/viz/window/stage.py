"""The window itself: all that speaks to VTK. It queues the user's events, and decides nothing."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvista
from PIL import Image
from vtkmodules import vtkInteractionWidgets as widgets
from vtkmodules import vtkRenderingCore as rendering
from vtkmodules.vtkCommonDataModel import vtkPlane

from voxmodel.runtime.arrays import Floats
from voxmodel.viz.camera import view_axes
from voxmodel.viz.palette import level_colors
from voxmodel.viz.planes import Plane
from voxmodel.viz.window import panel

_SIZE = [1200, 800]
_CLICK = 4  # Pixels that the pointer may move in a click.
_GAP = 16
_AXES = 130
_FILL = 0.9
_LIGHTS = ((-0.6, 0.6, 0.8), 0.85), ((0.9, 0.1, 0.5), 0.22), ((0, 0, 1), 0.14)  # As seen from the camera.
_HANDLE = (0.29, 0.56, 0.91)
_MOST_LINED_FACES = 250_000


class Event(NamedTuple):
    """A "key" with its name and character, a "click" at (x, y) from the top left, "dragged", "resized" or "closed".

    Over the panel there are also "wheel", and "slid" and "dropped" with where the button went down and where it is.
    """

    kind: str
    value: Any = None


class Figure(NamedTuple):
    """A mesh to draw. With no `color`, it is coloured by level or by its own colours."""

    mesh: pyvista.PolyData
    color: Any
    opacity: float = 1.0
    lined: bool = False
    is_cap: bool = False
    owner: Any = None
    is_unlit: bool = False


class Stage:
    def __init__(self, title: str) -> None:
        self.events: deque[Event] = deque()
        self._plotter: Any = pyvista.Plotter(
            window_size=_SIZE, title=title, off_screen=False, notebook=False, lighting="none"
        )
        self._scene, self._window = self._plotter.renderer, self._plotter.render_window
        self._input = self._plotter.iren.interactor
        self._plotter.set_background("#dfe5ee", top="#fbfcfe")
        self._plotter.enable_parallel_projection()
        self._window.SetMultiSamples(0)
        self._scene.UseFXAAOn()
        self._plotter.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)
        for position, intensity in _LIGHTS:
            self._plotter.add_light(
                pyvista.Light(position=position, light_type="camera light", intensity=intensity)
            )
        self._plotter.add_axes(color="#3a4554", x_color="#d8453b", y_color="#3f9e4d", z_color="#3572d6")
        self._side = rendering.vtkRenderer()
        self._side.InteractiveOff()
        self._window.AddRenderer(self._side)
        self._panel, self._banner = _overlay(self._side), _overlay(self._scene)
        self._figures: dict[Any, Figure] = {}
        self._clip, self._handle = vtkPlane(), self._plane_widget()
        self._pressed: tuple[int, int] | None = None
        self._listen()

    def open(self) -> None:
        self._plotter.show(interactive_update=True, auto_close=False)

    def close(self) -> None:
        self._plotter.close()

    def poll(self) -> None:
        self._input.ProcessEvents()

    @property
    def size(self) -> tuple[int, int]:
        width, height = self._window.GetSize()
        return max(width, panel.WIDTH + 1), max(height, 1)

    def present(self, title: str, side: Image.Image, banner: Image.Image | None) -> None:
        width, height = self.size
        self._side.SetViewport(0, 0, panel.WIDTH / width, 1)
        self._scene.SetViewport(panel.WIDTH / width, 0, 1, 1)
        self._scene.axes_widget.SetViewport(0, 0, _AXES / (width - panel.WIDTH), min(_AXES / height, 1))
        _paste(self._panel, side)
        self._banner.SetVisibility(banner is not None)
        if banner is not None:
            _paste(self._banner, banner)
            self._banner.SetPosition(_GAP, height - _GAP - banner.height)
        self._scene.ResetCameraClippingRange()
        self._window.Render()
        self._window.SetWindowName(title)

    def draw(self, figures: Sequence[Figure]) -> None:
        """In place of all that was drawn before. Meshes that stay keep their actors."""
        known = {id(figure.mesh): actor for actor, figure in self._figures.items()}
        lined = sum(figure.mesh.n_cells for figure in figures if figure.lined) < _MOST_LINED_FACES
        self._figures = {}
        for figure in figures:
            if figure.mesh.n_points:
                actor = known.pop(id(figure.mesh), None) or self._actor(figure.mesh)
                self._style(actor, figure, lined)
                self._figures[actor] = figure
        for actor in known.values():
            self._scene.RemoveActor(actor)

    def frame(self, box: Floats, view: str | None = None) -> None:
        camera = self._scene.GetActiveCamera()
        if view is not None:
            camera.SetFocalPoint(0, 0, 0)
            camera.SetPosition(*-view_axes(view)[2])
            camera.SetViewUp(0, 0, 1)
        forward, sides = np.array(camera.GetDirectionOfProjection()), np.ptp(box, axis=0)
        camera.SetFocalPoint(*box.mean(axis=0))
        camera.SetPosition(*box.mean(axis=0) - 3 * np.linalg.norm(sides) * forward)
        across, up = np.abs(pyvista.array_from_vtkmatrix(camera.GetViewTransformMatrix())[:2, :3]) @ sides
        width, height = self.size
        camera.SetParallelScale(max(up, across * height / (width - panel.WIDTH)) / 2 / _FILL)

    @property
    def forward(self) -> Floats:
        return np.array(self._scene.GetActiveCamera().GetDirectionOfProjection())

    @property
    def plane(self) -> Plane | None:
        if not self._handle.GetEnabled():
            return None
        return Plane(np.array(self._clip.GetOrigin()), -np.array(self._clip.GetNormal()))

    def cut(self, plane: Plane | None, box: Floats) -> None:
        if plane is not None:
            shape = self._handle.GetRepresentation()
            shape.PlaceWidget(box.T.ravel().tolist())
            shape.SetOrigin(*plane.point)
            shape.SetNormal(*plane.normal)
            self._follow_handle()
        self._handle.SetEnabled(plane is not None)

    def owner_at(self, x: int, y: int) -> tuple[Any, Floats]:
        """The owner of the figure under the pointer, or None; and the point on it."""
        picker = rendering.vtkCellPicker()
        picker.SetTolerance(1e-6)
        picker.PickFromListOn()
        # What shows through faded parts is what the user is pointing at.
        for opaque in (True, False):
            picker.InitializePickList()
            for actor, figure in self._figures.items():
                if (figure.opacity == 1) == opaque:
                    picker.AddPickList(actor)
            if picker.Pick(x, self.size[1] - 1 - y, 0, self._scene):
                return self._figures[picker.GetActor()].owner, np.array(picker.GetPickPosition())
        return None, np.zeros(3)

    def _actor(self, mesh: pyvista.PolyData) -> Any:
        actor, mapper = rendering.vtkActor(), rendering.vtkPolyDataMapper()
        if "level" in mesh.cell_data:
            colors = np.round(255 * level_colors()).astype(np.uint8)
            mesh.cell_data["color"] = colors[np.minimum(mesh.cell_data["level"], len(colors) - 1)]
            mesh.set_active_scalars("color")
        mapper.SetInputData(mesh)
        actor.SetMapper(mapper)
        self._scene.AddActor(actor)
        return actor

    def _style(self, actor: Any, figure: Figure, lined: bool) -> None:
        look, mapper = actor.GetProperty(), actor.GetMapper()
        mapper.SetScalarVisibility(figure.color is None)
        mapper.RemoveAllClippingPlanes()
        if self._handle.GetEnabled() and not figure.is_cap:
            mapper.AddClippingPlane(self._clip)
        color = np.array(pyvista.Color("#808890" if figure.color is None else figure.color).float_rgb)
        look.SetColor(*color)
        look.SetSpecularColor(1, 1, 1)
        look.SetOpacity(figure.opacity)
        look.SetAmbient(0.75 if figure.is_cap else 0.3)
        look.SetDiffuse(0.3 if figure.is_cap else 0.75)
        look.SetSpecular(0 if figure.is_cap or figure.lined else 0.22)
        look.SetSpecularPower(40)
        look.SetLighting(not figure.is_unlit)
        look.SetLineWidth(2 if figure.is_unlit else 1)
        look.SetEdgeVisibility(figure.lined and lined and figure.opacity == 1)
        look.SetEdgeColor(0.1, 0.13, 0.18)
        look.SetEdgeOpacity(0.4 if figure.is_cap else 0.22)
        look.SetPointSize(11)
        look.SetRenderPointsAsSpheres(bool(figure.mesh.n_verts))
        actor.VisibilityOn()

    def _plane_widget(self) -> Any:
        shape = widgets.vtkImplicitPlaneRepresentation()
        shape.SetPlaceFactor(1.08)
        shape.OutlineTranslationOff()
        shape.ScaleEnabledOff()
        shape.DrawOutlineOff()
        shape.TubingOff()
        shape.SetInteractionColor(*_HANDLE)
        shape.SetHandleColor(*_HANDLE)
        shape.SetForegroundColor(*_HANDLE)
        shape.GetPlaneProperty().SetOpacity(0.07)
        shape.GetSelectedPlaneProperty().SetOpacity(0.15)
        handle = widgets.vtkImplicitPlaneWidget2()
        handle.SetInteractor(self._input)
        handle.SetDefaultRenderer(self._scene)
        handle.SetRepresentation(shape)
        handle.AddObserver("InteractionEvent", lambda *_: self._follow_handle())
        handle.AddObserver("EndInteractionEvent", lambda *_: self.events.append(Event("dragged")))
        return handle

    def _follow_handle(self) -> None:
        shape = self._handle.GetRepresentation()
        self._clip.SetOrigin(shape.GetOrigin())
        self._clip.SetNormal(*-np.array(shape.GetNormal()))
        for actor, figure in self._figures.items():
            actor.SetVisibility(not figure.is_cap)  # They are made again when the plane is let go.

    def _listen(self) -> None:
        def on(name: str) -> None:
            def heard(*_: object) -> None:
                self._input.GetCommand(tag).SetAbortFlag(self._takes(name))

            tag = self._input.AddObserver(name, heard, 10.0)  # Before the camera and the plane.

        for name in ("KeyPress", "Char", "LeftButtonPress", "LeftButtonRelease", "Configure", "Exit"):
            on(f"{name}Event")
        on("MouseMoveEvent")
        on("MouseWheelForwardEvent")
        on("MouseWheelBackwardEvent")
        # Once the camera or the plane has taken a press, it alone hears of the release.
        for taker in (self._input.GetInteractorStyle(), self._handle):
            taker.AddObserver("EndInteractionEvent", lambda *_: self._release())

    @property
    def _pointer(self) -> tuple[int, int]:
        x, up = self._input.GetEventPosition()
        return x, self.size[1] - 1 - up

    def _character(self) -> str:
        try:
            return str(self._input.GetKeyCode() or "")
        except UnicodeDecodeError:  # VTK gives one byte.
            return ""

    def _release(self) -> None:
        if self._pressed is not None and np.abs(np.subtract(self._pointer, self._pressed)).max() <= _CLICK:
            self.events.append(Event("click", self._pressed))
        if self._pressed is not None and self._pressed[0] < panel.WIDTH:
            self.events.append(Event("dropped", (self._pressed, self._pointer)))
        self._pressed = None

    def _takes(self, name: str) -> bool:
        """Queues an event of ours, and says whether to keep it from VTK, whose keys would clash with ours."""
        x = self._pointer[0]
        if name == "KeyPressEvent":
            self.events.append(Event("key", (self._input.GetKeySym() or "", self._character())))
        elif name == "MouseMoveEvent":
            if self._pressed is not None and self._pressed[0] < panel.WIDTH:
                self.events.append(Event("slid", (self._pressed, self._pointer)))
        elif name in ("ConfigureEvent", "ExitEvent"):
            self.events.append(Event("closed" if name == "ExitEvent" else "resized"))
        elif name == "LeftButtonPressEvent":
            self._pressed = self._pointer
        elif name == "LeftButtonReleaseEvent":
            self._release()
        elif "Wheel" in name and x < panel.WIDTH:
            self.events.append(Event("wheel", -1 if "Forward" in name else 1))
        over_panel = x < panel.WIDTH and ("Wheel" in name or name == "LeftButtonPressEvent")
        return over_panel or name in ("KeyPressEvent", "CharEvent")


def _overlay(renderer: Any) -> Any:
    actor, mapper = rendering.vtkActor2D(), rendering.vtkImageMapper()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    actor.VisibilityOff()
    renderer.AddViewProp(actor)
    return actor


def _paste(overlay: Any, image: Image.Image) -> None:
    data = pyvista.ImageData(dimensions=(*image.size, 1))
    data.point_data["pixels"] = np.asarray(image)[::-1].reshape(data.n_points, -1)
    overlay.GetMapper().SetInputData(data)
    overlay.VisibilityOn()

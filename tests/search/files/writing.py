"""What a format's writer hands back."""

from dataclasses import dataclass, field

EPS = 2.0**-52


class UnfitError(Exception):
    """The format cannot hold this scene, so another is drawn."""


@dataclass
class Loss:
    """What writing did to one part."""

    moved: float  # How far its surface may have moved, where the reader need not answer for that.
    open: float = 0.0  # How far the file's digits leave its surface open, relative to the rest.
    volume: float | None = None  # By how much that changed, if it is known better than from `moved`.
    centroid: float | None = None
    spread: float = 0.0  # How much larger the volume is if the file is read the other way.


@dataclass
class Written:
    files: dict  # Text or bytes, by name: one file for all parts, or one for each.
    losses: list  # For each of the scene's `bodies`.
    options: dict = field(default_factory=dict)  # For `vm.load`.
    is_clean: bool = True
    needs_warning: bool = False
    may_have_skin: bool = False

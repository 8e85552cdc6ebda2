"""Letting models show themselves in a notebook."""

from voxmodel.runtime import hooks
from voxmodel.runtime.errors import InputError

_SIZE = (560, 420)


class ShowsItself:
    def _repr_png_(self) -> bytes | None:
        """None for a model that is empty or unbounded, which the notebook then shows as text."""
        try:
            return bytes(hooks.render(self, size=_SIZE).png())
        except InputError:
            return None

"""Letting models show themselves in a notebook."""

from voxmodel.runtime.errors import InputError

_SIZE = (560, 420)


class ShowsItself:
    def _repr_png_(self) -> bytes | None:
        """None for a model that is empty or unbounded, which the notebook then shows as text."""
        import voxmodel  # The renderer is built on top of the models.

        try:
            return voxmodel.render(self, size=_SIZE).png()
        except InputError:
            return None

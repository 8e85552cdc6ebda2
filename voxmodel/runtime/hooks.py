"""For methods of plain values whose work is done by a module that is built on those values.

`solid.bounds`, for one, walks a tree that may hold every kind of solid. The value calls a hook, and the package's
`__init__`, which stands above all layers, says what fills it. So no file imports one that imports it.
"""

from collections.abc import Callable
from typing import Any


class Hook:
    """Calls the function that `find` gives. That is looked for on first use, as it may take long to import."""

    find: Callable[[], Callable[..., Any]]
    _function: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if self._function is None:
            self._function = self.find()
        return self._function(*arguments, **options)


adopt = Hook()
adopt_part = Hook()
cheap_bounds = Hook()
from_cad = Hook()
from_openmc = Hook()
inequality = Hook()
render = Hook()
resampled = Hook()

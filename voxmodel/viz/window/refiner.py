"""Making the surfaces of a model in the background: all of them roughly, and then each finely."""

import threading

from voxmodel.runtime.parallel.threads import abandoned_on
from voxmodel.viz.window.model import WindowModel

_PATIENCE = 10  # Seconds.


class Refiner:
    def __init__(self, model: WindowModel) -> None:
        self.done, self.total, self._model = 0, 2 * len(model.pieces), model
        self._stopping: list[BaseException] = []
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def stop(self) -> None:
        self._stopping.append(InterruptedError())
        self._thread.join(_PATIENCE)

    def _work(self) -> None:
        with abandoned_on(self._stopping):
            for is_fine in (False, True):
                for piece in self._model.pieces:
                    if self._stopping:
                        return
                    try:
                        self._model.surface_of(piece, is_fine)
                    except Exception as error:  # One piece must not cost the others, and the window names it.
                        piece.error = str(error) or type(error).__name__
                    self.done += 1

"""Work that runs on threads or, within `on_cluster`, on the workers of a Dask cluster.

A job is a callable that can be pickled and holds all that its tiles share, such as a `functools.partial` of a
plain function. It returns its results, since what it writes to its arrays may stay on another machine.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from voxmodel.runtime.parallel.threads import current_cluster, run_tiles

Client: TypeAlias = Any  # A `distributed.Client`, whose package may not be installed.

_Tile = TypeVar("_Tile")
_Result = TypeVar("_Result")


@contextmanager
def on_cluster(client: Client | None) -> Iterator[None]:
    """Within this block, jobs go to the workers of `client`; None leaves the setting as it is."""
    if client is None:
        yield
        return
    from voxmodel.runtime.parallel.cluster import Cluster  # Only now, since Dask may be missing.

    cluster = Cluster(client)
    token = current_cluster.set(cluster)
    try:
        yield
    finally:
        current_cluster.reset(token)
        cluster.release()


def cluster_threads() -> int:
    """How many tiles the cluster can take at once, or 0 if there is none. No result may depend on it."""
    cluster = current_cluster.get()
    return 0 if cluster is None else int(cluster.threads)


def stream_job(
    job: Callable[[_Tile], _Result], tiles: Sequence[_Tile], label: str, take: Callable[[int, _Result], None]
) -> None:
    """Calls `take(index, job(tiles[index]))` in this process for each tile, in any order and from any thread.

    Calls with one `job` in a row send it to the workers once. A tile is run again if its worker is lost.
    """
    cluster = current_cluster.get()
    if cluster is None:
        run_tiles(lambda index: take(index, job(tiles[index])), range(len(tiles)), label)
    elif len(tiles):
        cluster.run(job, tiles, label, take)


def run_job(job: Callable[[_Tile], _Result], tiles: Sequence[_Tile], label: str) -> list[_Result]:
    """`[job(tile) for tile in tiles]`."""
    results: list[Any] = [None] * len(tiles)
    stream_job(job, tiles, label, results.__setitem__)
    return results

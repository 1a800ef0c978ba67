"""Control of threads: ours across samples, and those of the BLAS library."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any


def in_threads(work: Callable[[slice], object], count: int, grain: int, align: int = 1) -> None:
    """Call `work` on slices that cover ``range(count)``, on as many threads as Numba allows.

    `grain` is the least number of items worth a thread, and slices start at multiples of `align`.
    Plain threads over kernels that release the GIL compile faster than ``prange``, and stay safe
    after a fork and inside users' threads.
    """
    threads = 1
    if count >= 2 * grain:
        import numba

        threads = min(numba.get_num_threads(), count // grain)
    if threads == 1:
        work(slice(0, count))
        return
    pieces = min(4 * threads, count // grain)
    edges = [*(count * i // pieces // align * align for i in range(pieces)), count]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, map(slice, edges, edges[1:])))


def serial_blas() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: small matrices go faster, and round alike on any core count."""
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

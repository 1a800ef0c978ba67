"""What the benchmarks share: timing, the measuring of memory, and the rows they report."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def race(work: str, ours: float, peer: float, name: str, target: float | None) -> Row:
    """Return the row for two times in seconds."""
    wanted, met = ("", None) if target is None else (f"{target:g}", peer / ours >= target)
    return Row(work, seconds(ours), f"{name} {seconds(peer)}", figure(peer / ours), wanted, met)


def best_time(call: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """Return the shortest of several times, after a call to warm up, and the call's result."""
    result, times = call(), []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times), result


def best_times(*calls: Callable[[], Any], rounds: int = 9) -> list[float]:
    """Return each call's shortest time. They take turns, so that a busy machine slows all alike."""
    times = [[best_time(call, 1)[0] for call in calls] for _ in range(rounds)]
    return [min(each) for each in zip(*times, strict=True)]


def in_fresh_process(call: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    """Return the seconds that a call takes, the process's peak memory in GB, and the result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, call, arguments).result()


def figure(value: float) -> str:
    """Return three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):g}"


def seconds(value: float) -> str:
    """Return a time in a suitable unit."""
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{figure(value * scale)} {unit}"


def _measured(call: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[float, float, Any]:
    start = time.perf_counter()
    result = call(*arguments)
    elapsed = time.perf_counter() - start
    try:  # on Linux, ru_maxrss starts from the parent's
        with open("/proc/self/status") as status:
            peak = next(1024 * int(line.split()[1]) for line in status if "VmHWM" in line)
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return elapsed, peak / 1e9, result

"""The stationary response beside general Lyapunov solvers, whose matrices are built beforehand."""

from collections.abc import Iterator
from typing import Any

import control
import numpy as np
from scipy import linalg
from timing import Row, best_time, in_fresh_process, race, seconds

from structopt.models import KanaiTajimi, LinearStructure, ShearFrame, stationary_response

GROUND = KanaiTajimi(1e-3, 37.3, 0.6)
PEERS = {
    "SciPy": lambda a, q: linalg.solve_continuous_lyapunov(a, -q),
    "Slycot": lambda a, q: control.lyap(a, q, method="slycot"),
}


def frames(count: int, floors: int) -> ShearFrame:
    """Return the first `count` of a fixed series of random frames, each with a damper."""
    factors = np.random.default_rng(0).uniform(0.8, 1.2, (count, 3, floors))
    factors *= np.array([360e3, 650e6, 6.2e6])[:, None]
    frame = ShearFrame(*factors.transpose(1, 0, 2))
    return frame.with_tmd(10.8e3 * floors, 3.5e7 / floors, 1.7e5)


def peer_time(frame: ShearFrame, solve: Any, ours: np.ndarray) -> float:
    """Return the peer's time for one structure, having checked that it agrees with us."""
    n, systems = frame.n_dof, []
    for m, c, k in zip(*frame.matrices(), strict=True):
        a = np.zeros((2 * n + 2, 2 * n + 2))
        a[:n, n:-2] = np.eye(n)
        a[n:-2, :-2] = -np.linalg.solve(m, np.hstack([k, c]))
        a[-2:, -2:] = [[0, 1], [-(37.3**2), -1.2 * 37.3]]
        a[n:-2, -2:] = -a[-1, -2:]
        systems.append(a)
    source = np.diag([0] * (2 * n + 1) + [2e-3 * np.pi])
    time, variances = best_time(lambda: [solve(a, source)[n - 2, n - 2] for a in systems], 3)
    np.testing.assert_allclose(ours[: len(systems)] ** 2, variances, rtol=1e-6)
    return time / len(systems)


def million() -> None:
    """Analyse a million frames."""
    stationary_response(frames(1_000_000, 10), GROUND)


def rows() -> Iterator[Row]:
    """Yield the results."""
    peers = {name: f for name, f in PEERS.items() if name == "SciPy" or control.slycot_check()}
    m, c, k = frames(1000, 10).matrices()
    cases = [
        ("ten stories and a TMD", frames(100_000, 10), 10, -1, 500),
        ("52 stories and a TMD", frames(1000, 52), 52, -1, 10),
        (
            "general M, C, K of 11 freedoms",
            LinearStructure(mass=m, damping=c, stiffness=k),
            10,
            -2,
            1,
        ),
    ]
    for name, batch, floors, roof, target in cases:
        time, found = best_time(lambda b=batch, f=roof: stationary_response(b, GROUND, floor=f).std)
        times = {n: peer_time(frames(2000 // floors, floors), f, found) for n, f in peers.items()}
        peer = "SciPy" if target == 500 else min(times, key=times.__getitem__)
        yield race(f"Stationary response, {name}", time / len(found), times[peer], peer, target)
    time, memory, _ = in_fresh_process(million)
    yield Row(
        "A million ten-story frames",
        f"{seconds(time)}, {memory:.2f} GB",
        target="1 GB",
        met=memory < 1,
    )

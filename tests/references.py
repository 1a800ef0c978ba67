"""Plain implementations that share no code with structopt."""

import mpmath
import numpy as np
from scipy import linalg, stats


def chain_matrices(mass, stiffness, damping, tmds=()):
    """Assemble M, C and K element by element. A TMD is (mass, stiffness, damping, floor)."""
    n = len(mass)
    m = np.diag([*mass, *(tmd[0] for tmd in tmds)]).astype(float)
    c, k = np.zeros_like(m), np.zeros_like(m)
    links = [(i, i - 1, stiffness[i], damping[i]) for i in range(n)]
    links += [(n + j, tmd[3] % n, tmd[1], tmd[2]) for j, tmd in enumerate(tmds)]
    for upper, lower, spring, dashpot in links:
        stretch = np.eye(len(m))[upper] - (np.eye(len(m))[lower] if lower >= 0 else 0)
        k += spring * np.outer(stretch, stretch)
        c += dashpot * np.outer(stretch, stretch)
    return m, c, k


def state_matrix(m, c, k):
    n = len(m)
    return np.block([[np.zeros((n, n)), np.eye(n)], [-linalg.solve(m, k), -linalg.solve(m, c)]])


def kanai_tajimi_covariance(m, c, k, intensity=1e-3, frequency=37.3, ratio=0.6):
    """Return the state matrix and covariance of (x, x', soil, soil')."""
    n = len(m)
    a = linalg.block_diag(
        state_matrix(m, c, k), [[0, 1], [-(frequency**2), -2 * ratio * frequency]]
    )
    a[n : 2 * n, -2:] = -a[-1, -2:]
    source = np.zeros_like(a)
    source[-1, -1] = 2 * np.pi * intensity
    b, (s, _) = linalg.matrix_balance(a, permute=False, separate=True)
    scale = np.outer(s, s)
    return a, scale * linalg.solve_continuous_lyapunov(b, -source / scale)


def precise_roof_variance(mass, stiffness, damping, tmd, digits=120):
    """Return the roof's variance under unit white noise, from polynomials in many digits.

    The dynamic stiffness is eliminated from the ground up, and the integral is solved as the
    Hurwitz linear system.
    """
    with mpmath.workdps(digits):
        poly = np.polynomial.Polynomial
        unit = mpmath.sqrt(stiffness[0] / mass[0])  # of frequency, to keep the system in scale

        def exact(*coefficients):
            scaled = [mpmath.mpf(float(v)) / mass[0] / unit**2 for v in coefficients]
            return poly(np.array([v * unit**i for i, v in enumerate(scaled)], dtype=object))

        masses = [*mass, tmd[0]]
        links = [
            exact(k, c) for k, c in zip([*stiffness, tmd[1], 0], [*damping, tmd[2], 0], strict=True)
        ]
        before, minor, load = exact(0), exact(mass[0]), exact(0)
        for i, m in enumerate(masses):
            pivot = exact(0, 0, m) + links[i] + links[i + 1]
            if i == len(mass):
                zeros = load * pivot + exact(m) * links[i] * before
            load = links[i] * load + exact(m) * minor
            before, minor = minor, pivot * minor - links[i] * links[i] * before
        a, n = list(minor.coef), minor.degree()
        mirrored = poly(np.array([v * (-1) ** i for i, v in enumerate(zeros.coef)], dtype=object))
        square = [*(zeros * mirrored).coef, *[0] * (2 * n)]
        hurwitz = mpmath.matrix(n, n)
        for i in range(n):
            for j in range(max(0, 2 * i - n), min(n, 2 * i + 1)):
                hurwitz[i, j] = 2 * (-1) ** j * a[2 * i - j]
        solved = mpmath.lu_solve(hurwitz, mpmath.matrix(square[: 2 * n : 2]))
        return float(2 * mpmath.pi * unit * solved[n - 1] / a[n])


def assert_unbiased(estimates, truth, truth_error=0.0):
    """Fail by chance about once in 10,000 sets of seeds."""
    estimates = np.asarray(estimates, dtype=float)
    error = np.hypot(estimates.std(ddof=1) / np.sqrt(len(estimates)), truth_error)
    assert abs(estimates.mean() - truth) <= stats.t.isf(5e-5, len(estimates) - 1) * error

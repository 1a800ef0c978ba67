"""Stationary variances of a spring-mass chain in O(n^2), with samples on the innermost axis.

A recursion from the roof down builds the transfer function as a ratio of polynomials, adding only
positive terms. Astrom's recursion on the Routh table then gives the variance integrals: it is the
Lyapunov equation solved in canonical form. The table subtracts, and so can lose digits. To measure
how many, a second table is formed from slightly perturbed coefficients.

A polynomial is an array (n_coefficients, lanes), lowest power first. The same source runs in
three precisions; see `_arithmetic`.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import register_jitable

from structopt.core.checks import Array
from structopt.core.jit import fills, kernel, reads
from structopt.models._arithmetic import add_product, near_underflow, quotient, square_root

DISPLACEMENT, DRIFT, ACCELERATION, STROKE = range(4)
VARIANCE, RATE_VARIANCE, SENSITIVITY, RATE_IS_INFINITE = range(4)
N_POLYNOMIALS, N_SCALARS = 4, 12

# Rows of the per-lane scalars that outlive a step. Those before them are scratch.
_TIME, _TIME_SQUARED, _ONES, _PER_MASS, _PER_DAMPING, _PER_STIFFNESS = range(6, 12)

_jitable = register_jitable(error_model="numpy", _nrt=False)


@_jitable
def _times_linear(poly: Array, degree: int, constant: Array, slope: Array) -> None:
    """Multiply in place; the product is of at most `degree`."""
    for j in range(degree, 0, -1):
        row, below = poly[j], poly[j - 1]
        for i in range(len(row)):
            row[i] = add_product(add_product(0, row[i], constant[i]), below[i], slope[i])
    row = poly[0]
    for i in range(len(row)):
        row[i] = add_product(0, row[i], constant[i])


@_jitable
def _times_quadratic(poly: Array, degree: int, factor: Array) -> None:
    """Multiply in place by the polynomial `factor`; the product is of at most `degree`."""
    constant, slope, curve = factor[0], factor[1], factor[2]
    for j in range(degree, 1, -1):
        row, below, lowest = poly[j], poly[j - 1], poly[j - 2]
        for i in range(len(row)):
            total = add_product(add_product(0, row[i], constant[i]), below[i], slope[i])
            row[i] = add_product(total, lowest[i], curve[i])
    _times_linear(poly, 1, constant, slope)


@_jitable
def _add_scaled(target: Array, source: Array, degree: int, weight: Array) -> None:
    for j in range(degree + 1):
        row, other = target[j], source[j]
        for i in range(len(row)):
            row[i] = add_product(row[i], other[i], weight[i])


@_jitable
def _fill(poly: Array, value: int) -> None:
    for j in range(len(poly)):
        row = poly[j]
        for i in range(len(row)):
            row[i] = value


@_jitable
def _load(target: Array, values: Array, start: int, column: int, scale: Array) -> None:
    """Fill the lanes from a column of `values`; spare lanes repeat the last structure."""
    last = len(values) - 1
    for i in range(len(target)):
        target[i] = add_product(0, values[min(start + i, last), column], scale[i])


@_jitable
def _add_story(inertia: Array, poles: Array, degree: int, scalars: Array) -> None:
    """Put a story under the chain: Q <- z Q + s^2 P and P <- z P, with z = k + c s."""
    spring, dashpot = scalars[0], scalars[1]
    _times_linear(poles, degree + 1, spring, dashpot)
    _add_scaled(poles[2:], inertia, degree, scalars[_ONES])
    _times_linear(inertia, degree + 1, spring, dashpot)


@_jitable
def _add_damper(polys: Array, degree: int, is_output: bool, scalars: Array) -> None:
    """Hang a damper on the floor: P/Q <- P/Q + m z / (m s^2 + z)."""
    inertia, poles, zeros, spare = polys[0], polys[1], polys[2], polys[3]
    own, link, mass = scalars[0:3], scalars[3:5], scalars[5]
    for i in range(len(mass)):
        link[0, i], link[1, i], mass[i] = own[0, i], own[1, i], own[2, i]
        if own[0, i].real == 0 and not is_output:
            # With no spring a factor s cancels, or s^2. Keep the degree with s + 1 in its place.
            link[0, i] = own[0, i] = own[1, i]
            own[1, i] = add_product(own[1, i], mass[i], 1)
            if link[0, i].real == 0:
                own[0, i], own[1, i] = mass[i], add_product(0, mass[i], 2)
    _fill(spare[: degree + 2], 0)
    _add_scaled(spare, poles, degree, mass)
    for which in range(3):
        _times_quadratic(polys[which], degree + 2, own)
    if is_output:
        _add_scaled(zeros, spare, degree, scalars[_ONES])
    _times_linear(spare, degree + 1, link[0], link[1])
    _add_scaled(inertia, spare, degree + 1, scalars[_ONES])


@_jitable
def _transfer_function(
    stories: Any, dampers: Any, output: Any, start: int, polys: Array, scalars: Array
) -> int:
    """Build the response over the ground acceleration as ``zeros / poles``; return its degree.

    On the way down, ``inertia / poles`` is the dynamic mass of all that is above.
    """
    mass, stiffness, damping = stories
    damper_values, damper_floors = dampers
    quantity, place = output
    inertia, poles, zeros = polys[0], polys[1], polys[2]
    ones, per_mass = scalars[_ONES], scalars[_PER_MASS]
    per_damping, per_stiffness = scalars[_PER_DAMPING], scalars[_PER_STIFFNESS]
    for which in range(3):
        _fill(polys[which], 0)
    _fill(poles[:1], 1)
    degree = 0
    for floor in range(mass.shape[1] - 1, -1, -1):
        _load(scalars[2], mass, start, floor, per_mass)
        _add_scaled(inertia, poles, degree, scalars[2])
        for t in range(len(damper_floors)):
            if damper_floors[t] == floor:
                _load(scalars[0], damper_values, start, 3 * t + 1, per_stiffness)
                _load(scalars[1], damper_values, start, 3 * t + 2, per_damping)
                _load(scalars[2], damper_values, start, 3 * t, per_mass)
                _add_damper(polys, degree, quantity == STROKE and place == t, scalars)
                degree += 2
        _load(scalars[0], stiffness, start, floor, per_stiffness)
        _load(scalars[1], damping, start, floor, per_damping)
        if quantity == ACCELERATION and floor == place:
            _add_scaled(zeros, poles, degree, ones)
        _times_linear(zeros, degree + 1, scalars[0], scalars[1])
        if (quantity == DISPLACEMENT and floor <= place) or (quantity == DRIFT and floor == place):
            _add_scaled(zeros, inertia, degree, ones)
        _add_story(inertia, poles, degree, scalars)
        degree += 2
    return degree


@_jitable
def _eliminate(target: Array, table: Array, top: int, weight: Array) -> None:
    """Subtract `weight` times the Routh row that starts at the power `top`."""
    for j in range(top - 2, -1, -2):
        row, other = target[j], table[j]
        for i in range(len(row)):
            row[i] = add_product(row[i], -weight[i], other[i])


@_jitable
def _integrate(polys: Array, degree: int, nudge: Any, scalars: Array, sums: Array) -> None:
    """Fill `sums` with the integrals of |zeros/poles|^2 and |s zeros/poles|^2, over pi."""
    rates, poles, zeros, twin = polys[0], polys[1], polys[2], polys[3]
    ratio, twin_ratio, weight, rate_weight = scalars[0], scalars[1], scalars[2], scalars[3]
    lanes = len(ratio)
    _fill(sums, 0)
    _fill(rates[:1], 0)
    for j in range(degree + 1):
        # These signs make the changes add up along the imaginary axis: the worst case.
        change = (nudge if j & 2 else -nudge) * (1 + j % 2)
        row, perturbed = poles[j], twin[j]
        for i in range(lanes):
            perturbed[i] = add_product(row[i], row[i], change)
        if j:
            row, source = rates[j], zeros[j - 1]
            for i in range(lanes):
                row[i] = source[i]
    for i in range(lanes):
        sums[RATE_IS_INFINITE, i] = 1 if rates[degree, i].real != 0 else 0
        if near_underflow(poles[0, i].real) or near_underflow(poles[degree, i].real):
            sums[SENSITIVITY, i] = 1

    variance, rate_variance, sensitivity = sums[VARIANCE], sums[RATE_VARIANCE], sums[SENSITIVITY]
    for top in range(degree - 1, -1, -1):
        lead, pivot, twin_lead, twin_pivot = poles[top + 1], poles[top], twin[top + 1], twin[top]
        for i in range(lanes):
            twin_ratio[i] = quotient(twin_lead[i], twin_pivot[i])
        for i in range(lanes):
            ratio[i] = quotient(lead[i], pivot[i])
        for i in range(lanes):
            shift = abs(add_product(twin_ratio[i], ratio[i], -1).real / ratio[i].real)
            sensitivity[i] += shift if ratio[i].real > 0 else 1
        for numerator, factor, total in (
            (zeros, weight, variance),
            (rates, rate_weight, rate_variance),
        ):
            row = numerator[top]
            for i in range(lanes):
                factor[i] = quotient(row[i], pivot[i])
            for i in range(lanes):
                total[i] += factor[i].real * factor[i].real / ratio[i].real
            _eliminate(numerator, poles, top, factor)
        _eliminate(poles[1:], poles, top, ratio)
        _eliminate(twin[1:], twin, top, twin_ratio)


@_jitable
def chain_variances(
    stories: Any,
    dampers: Any,
    filters: Array,
    output: Any,
    nudge: Any,
    work: Any,
    results: Array,
) -> None:
    """Fill `results` (size, 4) for a density of 1/pi; see the column names above.

    `stories` holds mass, stiffness and damping, each (size, n_floors). `dampers` holds their
    (size, 3 n_dampers) values in that order, and their floors. `filters` is (size, 5 n_sections).
    The sensitivity is the summed relative change of the table's ratios under the relative `nudge`.
    """
    polys, scalars, sums = work
    mass, stiffness, _ = stories
    size, lanes = len(results), scalars.shape[1]
    time, time_squared, ones = scalars[_TIME], scalars[_TIME_SQUARED], scalars[_ONES]
    _fill(scalars[_ONES : _ONES + 1], 1)
    for start in range(0, size, lanes):
        # Units of mass and time that bring the coefficients near one.
        for i in range(lanes):
            row, middle = min(start + i, size - 1), mass.shape[1] // 2
            time[i] = square_root(mass[row, middle] / stiffness[row, middle])
            time_squared[i] = add_product(0, time[i], time[i])
            scalars[_PER_MASS, i] = 1 / mass[row, middle]
            scalars[_PER_DAMPING, i] = add_product(0, scalars[_PER_MASS, i], time[i])
            scalars[_PER_STIFFNESS, i] = add_product(0, scalars[_PER_MASS, i], time_squared[i])
        degree = _transfer_function(stories, dampers, output, start, polys, scalars)
        for column in range(0, filters.shape[1], 5):
            degree += 2
            _load(scalars[0], filters, start, column, time_squared)
            _load(scalars[1], filters, start, column + 1, time)
            _load(scalars[2], filters, start, column + 2, ones)
            _times_quadratic(polys[2], degree, scalars[0:3])
            _load(scalars[0], filters, start, column + 3, time_squared)
            _load(scalars[1], filters, start, column + 4, time)
            _fill(scalars[2:3], 1)
            _times_quadratic(polys[1], degree, scalars[0:3])
        _integrate(polys, degree, nudge, scalars, sums)
        for i in range(min(lanes, size - start)):
            unit = time[i].real
            scale = 1 / unit if output[0] == ACCELERATION else unit * unit * unit
            results[start + i, VARIANCE] = sums[VARIANCE, i] * scale
            results[start + i, RATE_VARIANCE] = sums[RATE_VARIANCE, i] * scale / (unit * unit)
            results[start + i, SENSITIVITY] = sums[SENSITIVITY, i]
            results[start + i, RATE_IS_INFINITE] = sums[RATE_IS_INFINITE, i]


def _fill_variances(
    stories: Any, dampers: Any, filters: Array, output: Any, nudge: float, work: Any, results: Array
) -> None:
    chain_variances(stories, dampers, filters, output, nudge, work, results)


def _compiled_for(kind: str) -> Callable[..., None]:
    work = types.Tuple([fills(3, kind), fills(2, kind), fills(2)])
    dampers = types.Tuple([reads(2), reads(1, "int64")])
    output = types.UniTuple(types.int64, 2)
    stories = types.UniTuple(reads(2), 3)
    return kernel(
        stories, dampers, reads(2), output, types.float64, work, fills(2), contract=False
    )(_fill_variances)


COMPILED = {kind: _compiled_for(kind) for kind in ("float64", "complex128")}

"""Operations that let one kernel run in three precisions.

In compiled code, float64 is itself, and complex128 holds a double-double number: the real part
is the leading double and the imaginary part is the remainder. In plain Python the same functions
work on `decimal.Decimal`. In all three, ``x.real`` is the value, or its leading part.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, overload, register_jitable


def add_product(total: Any, first: Any, second: Any) -> Any:
    """Return ``total + first * second``."""
    return total + first * second


def quotient(numerator: Any, denominator: Any) -> Any:
    """Return ``numerator / denominator``."""
    return numerator / denominator


def square_root(value: Any) -> Any:
    """Return the square root, to double precision at least."""
    return value.sqrt()


def near_underflow(value: Any) -> bool:
    """Return whether `value` is so small that digits may have been lost. No decimal is."""
    return False


# Not strict, because Numba would ask for the annotations to be repeated on each lambda.
_overload = functools.partial(overload, strict=False)


def _llvm_operation(name: str) -> Any:
    """Return a compiled ``a * b + c`` that uses the LLVM intrinsic `name`."""

    @intrinsic
    def operation(context: Any, a: Any, b: Any, c: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            from llvmlite import ir

            double = ir.DoubleType()
            kind = ir.FunctionType(double, [double] * 3)
            return builder.call(builder.module.declare_intrinsic(name, [double], kind), values)

        return types.float64(types.float64, types.float64, types.float64), generate

    return operation


_fused = _llvm_operation("llvm.fma")  # always rounded once
_fused_if_fast = _llvm_operation("llvm.fmuladd")


@register_jitable(forceinline=True)
def _add_product_twice(total: Any, first: Any, second: Any) -> complex:
    product = first.real * second.real
    rest = _fused(first.real, second.real, -product)
    rest += first.real * second.imag + first.imag * second.real + total.imag
    leading = total.real + product
    absorbed = leading - total.real
    rest += (total.real - (leading - absorbed)) + (product - absorbed)
    head = leading + rest
    return complex(head, rest - (head - leading))


@_overload(add_product, jit_options={"forceinline": True})
def _compile_add_product(total: Any, first: Any, second: Any) -> Callable[..., Any]:
    if types.complex128 in (total, first, second):
        return lambda total, first, second: _add_product_twice(total, first, second)
    return lambda total, first, second: _fused_if_fast(first, second, total)


@_overload(quotient, jit_options={"forceinline": True, "error_model": "numpy"})
def _compile_quotient(numerator: Any, denominator: Any) -> Callable[..., Any]:
    if types.complex128 not in (numerator, denominator):
        return lambda numerator, denominator: numerator / denominator

    def twice(numerator: Any, denominator: Any) -> complex:
        guess = numerator.real / denominator.real
        remainder = _add_product_twice(numerator, -guess, denominator)
        return _add_product_twice(guess, remainder.real, 1.0 / denominator.real)

    return twice


@_overload(square_root)
def _compile_square_root(value: Any) -> Callable[..., Any]:
    return lambda value: math.sqrt(value)


@_overload(near_underflow)
def _compile_near_underflow(value: Any) -> Callable[..., Any]:
    return lambda value: value < 1e-200

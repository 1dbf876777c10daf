"""Minima and maxima that vectorise, for the kernels of aoisim.jit.

LLVM turns `x[i] = min(x[i], y)` into a masked store, which is several times slower on some
processors, and it cannot vectorise a running `min`. Its own minnum and maxnum have neither fault.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload


def lesser(first: float, second: float) -> float:
    """The lesser of two finite numbers."""
    return min(first, second)


def greater(first: float, second: float) -> float:
    """The greater of two finite numbers."""
    return max(first, second)


def _compile_as(function: Callable[[float, float], float], name: str) -> None:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        llvm = builder.module.declare_intrinsic(
            name, [double], ir.FunctionType(double, [double] * 2)
        )
        return builder.call(llvm, arguments, fastmath=("fast",))

    def typed(context: Any, first: Any, second: Any) -> Any:
        return types.float64(types.float64, types.float64), build

    call = intrinsic(typed)
    overload(function, inline="always")(
        lambda first, second: lambda first, second: call(first, second)
    )


_compile_as(lesser, "llvm.minnum")
_compile_as(greater, "llvm.maxnum")

"""How the kernel's functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, typeof, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
Arrays = TypeVar("Arrays")

# A division by zero gives infinity, as in NumPy, so that no loop has to test for one.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, njit(**_INNER)(function))


def in_place(function: Function) -> Function:
    """Compile an inner function that makes no array. It then counts no references, which would double its time."""
    return cast(Function, njit(_nrt=False, **_INNER)(function))


def inlined(function: Function) -> Function:
    """Compile such a function into each of its callers, because it is called for every node of a grid."""
    return cast(Function, njit(_nrt=False, forceinline=True, **_INNER)(function))


def entry_point(*examples: Any) -> Callable[[Function], Function]:
    """Compile, at once, a function that Python calls with arguments of the same types as `examples`.

    It is cached on disk, and lets other threads run.
    """
    signature = tuple(typeof(example) for example in examples)
    return cast(Callable[[Function], Function], njit(signature, nogil=True, cache=True, **_OPTIONS))


def _without_owners(context: Any, builder: Any, numba_type: Any, value: Any) -> Any:
    if isinstance(numba_type, types.Array):
        array = context.make_array(numba_type)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(numba_type, types.BaseTuple):
        for place, part_type in enumerate(numba_type):
            part = _without_owners(context, builder, part_type, builder.extract_value(value, place))
            value = builder.insert_value(value, part, place)
    return value


def _borrowed(_: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _without_owners(context, builder, arrays, arguments[0])

    return arrays(arrays), generate


# The same tuple of arrays, whose references are no longer counted at every call. It is only for an entry point's
# arguments, which Python keeps alive until that returns.
borrowed: Callable[[Arrays], Arrays] = intrinsic(_borrowed)

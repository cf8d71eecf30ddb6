"""The few machine operations that numba does not offer. None of them branches."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, njit, types

# No fastmath: reordered or fused arithmetic would make the numbers depend on the processor.
# Kernels allocate nothing, so reference counting (_nrt) would only slow them down.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

inlined: Callable[[Callable[..., Any]], Any] = njit(**_INLINED)
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


@intrinsic
def to_bits(_: Any, number: Any) -> Any:
    """Read the 64 bits of a float as an unsigned integer."""
    return types.uint64(types.float64), lambda _, b, __, args: b.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """Read the 64 bits of an unsigned integer as a float."""
    return types.float64(types.uint64), lambda _, b, __, args: b.bitcast(args[0], ir.DoubleType())


@intrinsic
def highest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the highest bit that is set, from 0 to 63."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return ``yes if condition else no``."""
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda _, builder, __, args: builder.select(*args)


@inlined
def updated(condition: bool, new: float, old: float) -> float:
    """Like `select`, for a value that goes back into the cell that `old` came from."""
    # Adding zero keeps LLVM from choosing a masked store, which some processors do very slowly.
    return select(condition, new, old) + 0.0


@intrinsic
def ratio(_: Any, top: Any, bottom: Any) -> Any:
    """Divide, taking 0/0 as 0: nobody is infected in an empty population."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        zero = ir.Constant(ir.DoubleType(), 0.0)
        return builder.select(builder.fcmp_ordered("==", args[0], zero), zero, builder.fdiv(*args))

    return types.float64(types.float64, types.float64), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial, from a tuple that starts with the constant term.

    Estrin's scheme joins the terms in pairs, so the processor need not wait as in Horner's.
    """

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        power = args[0]
        terms = [builder.extract_value(args[1], k) for k in range(len(coefficients))]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] * (len(terms) % 2)
            terms = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), emit


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """Point at an array's first cell. Pointers index without the checks that stop vectorising."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def call(_: Any, address: Any, work: Any, first: Any, count: Any) -> Any:
    """Run the generated function at ``address`` on ``count`` lanes, starting from ``first``."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address, work, first, count = args
        kind = ir.FunctionType(ir.VoidType(), [work.type, count.type])
        function = builder.inttoptr(address, kind.as_pointer())
        builder.call(function, [builder.gep(work, [first]), count])
        return context.get_dummy_value()

    return types.void(types.intp, work, types.intp, types.intp), emit

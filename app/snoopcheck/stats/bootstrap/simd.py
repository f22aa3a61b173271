"""numba types that hold one number for each of 32 or 64 models, in vector registers.

LLVM splits the vector to suit any CPU. Lanes never mix, so a model's result cannot depend on its
neighbours. Addresses are plain integers and unchecked: the caller keeps the arrays alive.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from snoopcheck.stats.bootstrap.schedule import LANES

# A row holds 32 doubles or 64 singles.
ROW_BYTES = 8 * LANES
LINE_BYTES = 64

_INT32 = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(name=f"v{count}f{bits}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = ir.DoubleType() if vector.bits == 64 else ir.FloatType()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


register_model(_VectorType)(_VectorModel)


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    instruction: Callable[..., Any] = intrinsic(typer)
    return instruction


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer = context.get_value_type(signature.return_type).as_pointer()
    return builder.load(builder.inttoptr(args[0], pointer), align=4)


@_instruction
def load(_: Any, address: Any, like: Any) -> Any:
    """A whole row, of doubles or of singles as the array `like` has them."""
    bits = like.dtype.bitwidth
    return _VectorType(bits, 8 * ROW_BYTES // bits)(types.intp, like), _emit_load


@_instruction
def load_half(_: Any, address: Any) -> Any:
    """Half a row of singles."""
    return _VectorType(32, LANES)(types.intp), _emit_load


@_instruction
def store(_: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(types.intp, value), emit


@_instruction
def to_singles(_: Any, doubles: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fptrunc(args[0], context.get_value_type(signature.return_type))

    return _VectorType(32, doubles.count)(doubles), emit


@_instruction
def absolute(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.fabs.{signature.return_type.name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return value(value), emit


def _arithmetic(operation: str) -> Callable[..., Any]:
    def typer(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, operation)(*args)

        return left(left, right), emit

    return _instruction(typer)


add = _arithmetic("fadd")
subtract = _arithmetic("fsub")
multiply = _arithmetic("fmul")


@_instruction
def times(_: Any, doubles: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(args[0], args[1], _INT32(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))
        return builder.fmul(args[0], factors)

    return doubles(doubles, types.float64), emit


@_instruction
def read(_: Any, address: Any) -> Any:
    """One double."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], ir.DoubleType().as_pointer()), align=8)

    return types.float64(types.intp), emit


@_instruction
def read_code(_: Any, address: Any) -> Any:
    """One signed byte."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = builder.load(builder.inttoptr(args[0], ir.IntType(8).as_pointer()))
        return builder.sext(byte, ir.IntType(64))

    return types.int64(types.intp), emit


def _prefetch(locality: int) -> Callable[..., Any]:
    """Ask for the cache line at an address, which need not be valid."""

    def typer(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            for_reading, data_cache = _INT32(0), _INT32(1)
            builder.call(function, [pointer, for_reading, _INT32(locality), data_cache])
            return context.get_dummy_value()

        return types.none(types.intp), emit

    return _instruction(typer)


prefetch_near = _prefetch(3)
prefetch_far = _prefetch(2)

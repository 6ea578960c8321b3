"""The small dialect of Python that the kernels are written in.

An entry of a `Vector` is a plain number in a kernel compiled for one lane, and a register of
`LANES` numbers otherwise, so one source serves both. Arrays are bare addresses: `a[i]` and `a[i:]`
are all that they allow. Kernels allocate nothing and raise nothing, which is why their machine code
runs without Numba.
"""

import operator
from collections.abc import Callable
from dataclasses import fields
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast, lower_getattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import intrinsic, models, register_model

from gopf.conic.interior.records import LANES

Lanes = Any
"""One number for each lane."""
Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "_nrt": False}
_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_REGISTER = ir.VectorType(_DOUBLE, LANES)


class Entry(NamedTuple):
    function: Callable[..., Any]
    widths: tuple[int, ...]


ENTRIES: list[Entry] = []


def kernel(function: Function) -> Function:
    """A function that other kernels call."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    # Numba would compile it anew for each literal argument, which LLVM folds anyway.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed([*map(types.unliteral, given)], named)
    return compiled


def entry(*widths: int) -> Callable[[Function], Function]:
    """A kernel that Python calls, for these numbers of lanes. Its annotations are its signature."""

    def register(function: Function) -> Function:
        ENTRIES.append(Entry(function, widths))
        return kernel(function)

    return register


def signature_of(function: Callable[..., Any], width: int) -> Any:
    hints = get_type_hints(function, include_extras=True)
    result = types.int64 if hints.pop("return") is int else types.void
    return result(*(_type_of(hint, width) for hint in hints.values()))


def _type_of(hint: Any, width: int) -> Any:
    if hint is int:
        return types.int64
    if isinstance(hint, type):
        return _RecordType(hint, width)
    number = _LANES if width > 1 else types.float64
    items = {"integers": types.int64, "numbers": types.float64, "vector": number}
    return _ArrayType(items[get_args(hint)[1]])


class _LanesType(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _ArrayType(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Array[{item}]")


class _RecordType(types.Type):
    def __init__(self, record: type, width: int) -> None:
        hints = get_type_hints(record, include_extras=True)
        self.members = {field.name: _type_of(hints[field.name], width) for field in fields(record)}
        super().__init__(f"{record.__name__}{width}")


_LANES = _LanesType("Lanes")


def _represent(kind: type, as_llvm: Callable[[Any, Any], Any]) -> None:
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, of: Any) -> None:
            super().__init__(manager, of, as_llvm(manager, of))

    register_model(kind)(Model)


_represent(_LanesType, lambda *_: _REGISTER)
_represent(_RecordType, lambda *_: _WORD.as_pointer())
_represent(_ArrayType, lambda manager, of: manager[of.item].get_value_type().as_pointer())


def _declare(operation: Any, typer: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typer(*arguments)

    infer_global(operation)(Template)


# Records


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return record.members.get(name)


@lower_getattr_generic(_RecordType)
def _read_field(context: Any, builder: Any, record: _RecordType, table: Any, name: str) -> Any:
    place = builder.gep(table, [_WORD(list(record.members).index(name))])
    value = builder.load(place, typ=context.get_value_type(record.members[name]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


# Arrays


def _type_read(array: Any, index: Any) -> Any:
    if not isinstance(array, _ArrayType):
        return None
    is_slice = isinstance(index, types.SliceType)
    return array(array, index) if is_slice else array.item(array, types.int64)


def _type_write(array: Any, index: Any, value: Any) -> Any:
    return types.none(array, types.int64, array.item) if isinstance(array, _ArrayType) else None


_declare(operator.getitem, _type_read)
_declare(operator.setitem, _type_write)


@lower_builtin(operator.getitem, _ArrayType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]], inbounds=True), align=8)


@lower_builtin(operator.getitem, _ArrayType, types.SliceType)
def _tail(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_helper(builder, signature.args[1], values[1]).start
    return builder.gep(values[0], [start])


@lower_builtin(operator.setitem, _ArrayType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], builder.gep(values[0], [values[1]], inbounds=True), align=8)
    return context.get_dummy_value()


# Arithmetic


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number, register = context.cast(builder, value, source, types.float64), _REGISTER(None)
    for lane in range(LANES):
        register = builder.insert_element(register, number, ir.IntType(32)(lane))
    return register


def _define(operation: Any, instruction: str, arity: int = 2) -> None:
    operands = [_LANES] * arity
    _declare(operation, lambda *given: _LANES(*operands) if _LANES in given else None)

    @lower_builtin(operation, *[_LanesType] * arity)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract", "nsz"))


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
_define(operator.neg, "fneg", 1)


def _common(*given: Any) -> Any:
    return _LANES if _LANES in given else types.float64


def _is_positive(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered(">", value, value.type(None))


@intrinsic
def if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test > 0`, and `otherwise` in the rest, as where it is NaN."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(_is_positive(builder, values[0]), *values[1:])

    kind = _common(test, then, otherwise)
    return kind(kind, kind, kind), lower


@intrinsic
def any_positive(typing: Any, test: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(_is_positive(builder, values[0]), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_LANES), lower


@intrinsic
def sqrt(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.sqrt.v{LANES}f64" if kind == _REGISTER else "llvm.sqrt.f64"
        root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(root, values)

    return _common(number)(_common(number)), lower


@kernel
def larger(first: Lanes, second: Lanes) -> Lanes:
    return if_positive(first - second, first, second)


@kernel
def magnitude(number: Lanes) -> Lanes:
    return if_positive(number, number, -number)


@intrinsic
def registers(typing: Any, array: Any) -> Any:
    """The same memory in whole registers. With one lane, each holds `LANES` entries."""
    kind = _ArrayType(_LANES)
    return kind(array), lambda _, builder, __, values: builder.bitcast(
        values[0], _REGISTER.as_pointer()
    )


@intrinsic
def entries_per_register(typing: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: _WORD(1 if array.item == _LANES else LANES)


@kernel
def register_count(array: Any, entries: int) -> int:
    return (entries + entries_per_register(array) - 1) // entries_per_register(array)


@kernel
def value_at(rows: Any, place: int) -> Lanes:
    """An entry of `Rows`. With one lane, the first test is decided as it is compiled."""
    if entries_per_register(rows.by_lane) == 1 and rows.differs:
        return rows.by_lane[place]
    return rows.value[place]


@intrinsic
def total_like(typing: Any, register: Any, array: Any) -> Any:
    """The sum of the entries of `array` that one of its `registers` holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.item == _LANES:
            return values[0]
        parts = [builder.extract_element(values[0], ir.IntType(32)(i)) for i in range(LANES)]
        return reduce(partial(builder.fadd, flags=("reassoc",)), parts)

    return array.item(_LANES, array), lower


@intrinsic
def call_fortran(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a routine that takes all by reference. Letters are passed as their `ord`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        references = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Integer):
                value = builder.trunc(value, ir.IntType(32))
            if not isinstance(kind, _ArrayType):
                value = cgutils.alloca_once_value(builder, value)
            references.append(builder.bitcast(value, cgutils.voidptr_t))
        routine = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(references))
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), references)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), lower

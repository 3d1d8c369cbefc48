"""Teaches numba the vectors: their types, and the LLVM instructions for each operation on them."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 16

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type of a vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector of {dtype}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """How compiled code holds a vector."""

    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES * 32 // kind.dtype.bitwidth))


_FLOATS, _COUNTS = _VectorType(types.float32), _VectorType(types.uint16)
_KINDS = {kind.dtype: kind for kind in (_FLOATS, _COUNTS)}
_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, LANES)


class _Argument(NamedTuple):
    """A value in LLVM's code, with its type in numba."""

    value: Any
    kind: Any


def _element(array: Any, index: tuple[Any, ...]) -> Any:
    """The type of a contiguous array's elements, if the index suits it."""
    suits = isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(index)
    return array.dtype if suits else None


# Each function's result from the types of its arguments; None where it cannot take them.
_RESULTS: dict[str, Callable[..., Any]] = {
    "load": lambda array, *index: _KINDS.get(_element(array, index)),
    "load_as_floats": lambda array, *index: {types.uint16: _FLOATS}.get(_element(array, index)),
    "store": lambda vector, array, *index: {vector.dtype: types.none}.get(_element(array, index)),
    "store_rounded": lambda floats, period, array, *index: (
        types.none if (floats, _element(array, index)) == (_FLOATS, types.uint32) else None
    ),
    "store_from_table": lambda table, places, start, array, *index: (
        types.none
        if (_element(places, (start,)), _element(array, index)) == (types.uint32, table.dtype)
        else None
    ),
    "prefetch": lambda array, *index: _element(array, index) and types.none,
    "spread": lambda number: _KINDS.get(number, _FLOATS),
    "even": {_COUNTS: _FLOATS}.get,
    "odd": {_COUNTS: _FLOATS}.get,
    "between": lambda floats, start, stop: _FLOATS if floats == _FLOATS else None,
    "root": {_FLOATS: _FLOATS}.get,
    "larger": lambda first, second: first if first == second else None,
    "largest": lambda vector: vector.dtype,
    "total": {_FLOATS: types.float32}.get,
}


class _Instructions:
    """A writer of LLVM code, with a method for each function of `labtm.vectors`."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self._context, self._builder, self._result = context, builder, signature.return_type

    def load(self, array: _Argument, *index: _Argument) -> Any:
        vector = self._context.get_value_type(self._result)
        return self._builder.load(self._address(array, index, vector), align=1)

    def load_as_floats(self, array: _Argument, *index: _Argument) -> Any:
        address = self._address(array, index, ir.VectorType(ir.IntType(16), LANES))
        return self._as_floats(self._builder.zext(self._builder.load(address, align=1), _WORDS))

    def store(self, vector: _Argument, array: _Argument, *index: _Argument) -> Any:
        self._builder.store(vector.value, self._address(array, index, vector.value.type), align=1)
        return self._context.get_dummy_value()

    def store_rounded(self, floats: _Argument, period: _Argument, *target: _Argument) -> Any:
        builder = self._builder
        whole = builder.fptosi(self._call("rint.v16f32", floats.value.type, floats.value), _WORDS)
        mask = builder.sub(self._in_all_lanes(period, types.int32, _WORDS), _WORDS([1] * LANES))
        return self.store(_Argument(builder.and_(whole, mask), None), *target)

    def store_from_table(
        self, table: _Argument, places: _Argument, start: _Argument, *target: _Argument
    ) -> Any:
        builder, entry = self._builder, self._context.get_data_type(table.kind.dtype)
        first = self._address(places, (start,), _WORD)
        entries = ir.VectorType(entry, LANES)(None)
        for lane in map(_WORD, range(LANES)):  # quicker than the processor's own gathering
            place = _Argument(builder.load(builder.gep(first, [lane])), types.uint32)
            found = builder.load(self._address(table, (place,), entry))
            entries = builder.insert_element(entries, found, lane)
        return self.store(_Argument(entries, None), *target)

    def prefetch(self, array: _Argument, *index: _Argument) -> Any:
        for_reading, keep, as_data = _WORD(0), _WORD(3), _WORD(1)
        address = self._address(array, index, ir.IntType(8))
        self._call("prefetch.p0", ir.VoidType(), address, for_reading, keep, as_data)
        return self._context.get_dummy_value()

    def spread(self, number: _Argument) -> Any:
        if isinstance(number.kind, _VectorType):
            return number.value
        vector = self._context.get_value_type(self._result)
        return self._in_all_lanes(number, self._result.dtype, vector)

    def even(self, counts: _Argument) -> Any:
        pairs = self._builder.bitcast(counts.value, _WORDS)
        return self._as_floats(self._builder.and_(pairs, _WORDS([0xFFFF] * LANES)))

    def odd(self, counts: _Argument) -> Any:
        pairs = self._builder.bitcast(counts.value, _WORDS)
        return self._as_floats(self._builder.lshr(pairs, _WORDS([16] * LANES)))

    def between(self, floats: _Argument, start: _Argument, stop: _Argument) -> Any:
        builder, lanes = self._builder, _WORDS(list(range(LANES)))
        first, end = (self._in_all_lanes(each, types.int32, _WORDS) for each in (start, stop))
        inside = builder.and_(
            builder.icmp_signed(">=", lanes, first), builder.icmp_signed("<", lanes, end)
        )
        return builder.select(inside, floats.value, floats.value.type(None))

    def root(self, floats: _Argument) -> Any:
        size = self._call("fabs.v16f32", floats.value.type, floats.value)
        return self._call("sqrt.v16f32", size.type, size)

    def larger(self, first: _Argument, second: _Argument) -> Any:
        a, b = self._as_integers(first), self._as_integers(second)
        chosen = self._builder.select(self._builder.icmp_unsigned(">", a, b), a, b)
        return self._builder.bitcast(chosen, first.value.type)

    def largest(self, vector: _Argument) -> Any:
        integers = self._as_integers(vector)
        count, element = integers.type.count, integers.type.element
        bits = self._call(f"vector.reduce.umax.v{count}{element}", element, integers)
        return self._builder.bitcast(bits, vector.value.type.element)

    def total(self, floats: _Argument) -> Any:
        element = floats.value.type.element
        arguments = element(-0.0), floats.value
        return self._call("vector.reduce.fadd.v16f32", element, *arguments, flags=("reassoc",))

    def arithmetic(self, name: str, first: _Argument, second: _Argument) -> Any:
        instruction = getattr(self._builder, f"f{name}" if self._result == _FLOATS else name)
        return instruction(self.spread(first), self.spread(second))

    def _address(self, array: _Argument, index: tuple[_Argument, ...], of: Any) -> Any:
        context, builder = self._context, self._builder
        places = [context.cast(builder, *place, types.intp) for place in index]
        held = context.make_array(array.kind)(context, builder, array.value)
        pointer = cgutils.get_item_pointer(context, builder, array.kind, held, places)
        return builder.bitcast(pointer, of.as_pointer())

    def _in_all_lanes(self, number: _Argument, dtype: Any, vector: Any) -> Any:
        value = self._context.cast(self._builder, *number, dtype)
        first = self._builder.insert_element(vector(None), value, _WORD(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(_WORD, vector.count)(None))

    def _as_floats(self, words: Any) -> Any:
        return self._builder.sitofp(words, self._context.get_value_type(_FLOATS))

    def _as_integers(self, vector: _Argument) -> Any:
        """Floats that are not negative sort like their bits."""
        if vector.kind == _COUNTS:
            return vector.value
        return self._builder.bitcast(vector.value, _WORDS)

    def _call(self, name: str, result: Any, *values: Any, flags: tuple[str, ...] = ()) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self._builder.module, kind, f"llvm.{name}")
        return self._builder.call(function, values, fastmath=flags)


def _register(
    function: Any, result: Callable[..., Any], write: Callable[..., Any], *patterns: tuple[Any, ...]
) -> None:
    """`patterns` are the kinds of arguments for which `write` gives the function's code."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        """Numba asks this for the type of a call."""

        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = result(*arguments)
            return None if kind is None else kind(*arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = map(_Argument, values, signature.args)
        return write(_Instructions(context, builder, signature), *arguments)

    infer_global(function, types.Function(Typing))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def in_kernels(function: _Function) -> _Function:
    """Have kernels compile this function to the instructions of the same name."""
    name = function.__name__
    _register(function, _RESULTS[name], getattr(_Instructions, name), (types.VarArg(types.Any),))
    return function


def _arithmetic_result(*operands: Any) -> Any:
    vectors = {kind for kind in operands if not isinstance(kind, types.Integer | types.Float)}
    return vectors.pop() if vectors in ({_FLOATS}, {_COUNTS}) else None


def _register_arithmetic(name: str) -> None:
    for function in getattr(operator, name), getattr(operator, f"i{name}"):
        _register(
            function,
            _arithmetic_result,
            lambda code, first, second: code.arithmetic(name, first, second),
            (_VectorType, _VectorType),
            (_VectorType, types.Number),
            (types.Number, _VectorType),
        )


for _name in ("add", "sub", "mul"):
    _register_arithmetic(_name)

"""Teaches numba the vectors: their types, and the LLVM instructions for each operation on them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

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
        part = getattr(kind.dtype, "underlying_float", kind.dtype)  # real and imaginary in turn
        element = manager.lookup(part).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES * 32 // part.bitwidth))


_FLOATS, _COUNTS = _VectorType(types.float32), _VectorType(types.uint16)
_COMPLEXES = _VectorType(types.complex64)
_KINDS = {kind.dtype: kind for kind in (_FLOATS, _COUNTS, _COMPLEXES)}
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
    "store_if_positive": lambda first, second, array, *index: (
        types.none if first == second == _FLOATS and _element(array, index) == types.uint8 else None
    ),
    "prefetch": lambda array, *index: _element(array, index) and types.none,
    "spread": lambda number: (
        _COMPLEXES if number == types.complex128 else _KINDS.get(number, _FLOATS)
    ),
    "even": {_COUNTS: _FLOATS}.get,
    "odd": {_COUNTS: _FLOATS}.get,
    "between": lambda floats, start, stop: _FLOATS if floats == _FLOATS else None,
    "root": {_FLOATS: _FLOATS}.get,
    "larger": lambda first, second: first if first == second else None,
    "largest": lambda vector: vector.dtype,
    "total": {_FLOATS: types.float32, _COMPLEXES: types.complex64}.get,
    "conjugate": {_COMPLEXES: _COMPLEXES}.get,
    "times_i": {_COMPLEXES: _COMPLEXES}.get,
    "partwise": lambda first, second: _COMPLEXES if first == second == _COMPLEXES else None,
    "transpose": lambda source, y, x, target, to_y, to_x: (
        types.none
        if _element(source, (y, x)) == _element(target, (y, x)) == types.complex64
        else None
    ),
}


class _Instructions:
    """A writer of LLVM code, with a method for each function of `labtm.compiling.vectors`."""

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

    def store_if_positive(self, first: _Argument, second: _Argument, *target: _Argument) -> Any:
        builder, zeros = self._builder, first.value.type(None)
        both = builder.and_(*(builder.fcmp_ordered(">", v.value, zeros) for v in (first, second)))
        as_bytes = builder.zext(both, ir.VectorType(ir.IntType(8), LANES))
        return self.store(_Argument(as_bytes, None), *target)

    def prefetch(self, array: _Argument, *index: _Argument) -> Any:
        # The first-level cache can await only a few lines at once, so the second is asked.
        for_reading, keep, as_data = _WORD(0), _WORD(2), _WORD(1)
        address = self._address(array, index, ir.IntType(8))
        self._call("prefetch.p0", ir.VoidType(), address, for_reading, keep, as_data)
        return self._context.get_dummy_value()

    def spread(self, number: _Argument) -> Any:
        if isinstance(number.kind, _VectorType):
            return number.value
        vector = self._context.get_value_type(self._result)
        if self._result == _COMPLEXES:
            return self._shuffle([lane % 2 * LANES for lane in range(LANES)], *self._parts(number))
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
        if floats.kind == _COMPLEXES:
            return self._complex_total(floats.value)
        element = floats.value.type.element
        arguments = element(-0.0), floats.value
        return self._call("vector.reduce.fadd.v16f32", element, *arguments, flags=("reassoc",))

    def conjugate(self, complexes: _Argument) -> Any:
        return self._builder.fmul(complexes.value, complexes.value.type([1.0, -1.0] * (LANES // 2)))

    def times_i(self, complexes: _Argument) -> Any:
        swapped = self._shuffle([lane ^ 1 for lane in range(LANES)], complexes.value)
        return self._builder.fmul(swapped, swapped.type([-1.0, 1.0] * (LANES // 2)))

    def partwise(self, first: _Argument, second: _Argument) -> Any:
        return self._builder.fmul(first.value, second.value)

    def transpose(self, *arguments: _Argument) -> Any:
        builder, half = self._builder, LANES // 2

        def rows(array: _Argument, y: _Argument, x: _Argument) -> list[Any]:
            ys = (_Argument(builder.add(y.value, y.value.type(n)), y.kind) for n in range(half))
            return [self._address(array, (y, x), ir.VectorType(ir.FloatType(), LANES)) for y in ys]

        square = [builder.load(row, align=1) for row in rows(*arguments[:3])]
        # Three perfect shuffles, as of a pack of cards, transpose eight rows of eight.
        riffle = [
            x + side + part for x in range(0, half, 2) for side in (0, LANES) for part in (0, 1)
        ]
        for _ in range(3):
            square = [
                self._shuffle([lane + start for lane in riffle], upper, lower)
                for upper, lower in zip(square[: half // 2], square[half // 2 :], strict=True)
                for start in (0, half)
            ]
        for vector, row in zip(square, rows(*arguments[3:]), strict=True):
            builder.store(vector, row, align=1)
        return self._context.get_dummy_value()

    def arithmetic(self, name: str, first: _Argument, second: _Argument) -> Any:
        if self._result == _COMPLEXES and name == "mul":
            factor, vector = (first, second) if second.kind == _COMPLEXES else (second, first)
            return self._complex_product(factor, vector.value)
        instruction = getattr(self._builder, name if self._result == _COUNTS else f"f{name}")
        return instruction(self.spread(first), self.spread(second))

    def _complex_product(self, factor: _Argument, vector: Any) -> Any:
        builder, (real, imag) = self._builder, self._parts(factor)
        along = builder.fmul(real, vector)
        if isinstance(factor.kind, types.Integer | types.Float):
            return along
        across = builder.fmul(imag, self._shuffle([lane ^ 1 for lane in range(LANES)], vector))
        less, more = builder.fsub(along, across), builder.fadd(along, across)
        return self._shuffle([lane + lane % 2 * LANES for lane in range(LANES)], less, more)

    def _complex_total(self, vector: Any) -> Any:
        for half in (8, 4, 2):
            low, high = (self._shuffle(range(start, start + half), vector) for start in (0, half))
            vector = self._builder.fadd(low, high)
        number = self._context.make_complex(self._builder, types.complex64)
        number.real, number.imag = (self._builder.extract_element(vector, _WORD(n)) for n in (0, 1))
        return number._getvalue()

    def _parts(self, number: _Argument) -> list[Any]:
        """The real and the imaginary part of a number or a complex vector, each in both places."""
        if number.kind == _COMPLEXES:
            return [
                self._shuffle([n - n % 2 + p for n in range(LANES)], number.value) for p in (0, 1)
            ]
        single = self._context.cast(self._builder, *number, types.complex64)
        parts = (
            _Argument(p, types.float32) for p in cgutils.unpack_tuple(self._builder, single, 2)
        )
        vector = self._context.get_value_type(_FLOATS)
        return [self._in_all_lanes(part, types.float32, vector) for part in parts]

    def _shuffle(self, lanes: Sequence[int], *vectors: Any) -> Any:
        """These lanes of one vector, or of two in a row."""
        mask = ir.VectorType(_WORD, len(lanes))(list(lanes))
        return self._builder.shuffle_vector(vectors[0], vectors[-1], mask)

    def _address(self, array: _Argument, index: tuple[_Argument, ...], of: Any) -> Any:
        """Where an element lies. numba's own way to it would give the compiler far more to do."""
        context, builder = self._context, self._builder
        model = context.data_model_manager[array.kind]
        data, shape = (model.get(builder, array.value, name) for name in ("data", "shape"))
        offset, *places = (context.cast(builder, *place, types.intp) for place in index)
        for axis, place in enumerate(places, start=1):
            offset = builder.add(builder.mul(offset, builder.extract_value(shape, axis)), place)
        return builder.bitcast(builder.gep(data, [offset]), of.as_pointer())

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
        # Naming the target has numba ask here first, and not after dozens of its own rules.
        metadata: ClassVar = {"target": "cpu"}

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
    if {kind for kind in operands if not isinstance(kind, types.Number)} == {_COMPLEXES}:
        return _COMPLEXES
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

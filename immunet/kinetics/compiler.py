"""Expressions compiled, through LLVM, into a loop over clones that the solver calls by address.

Only arithmetic and positions in arrays reach the compiler, never a name or any other text. A loop
takes a few hundredths of a second to compile, so nothing is kept on disk.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from immunet.kinetics.expressions import Expression, in_order, symbol
from immunet.native.addresses import FROM_PYTHON, SIGNATURE, WIDTH, addresses, call
from immunet.native.caching import once
from immunet.native.compiling import inlined

_BITS_OF_INFINITY = 0x7FF << 52
_FLOAT, _INTEGER, _INDEX, _BYTE = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(8)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}


class Place(NamedTuple):
    """A row of one of a loop's arrays. It has a value for each clone, unless it is `shared`.

    A shared row has a value for each lane: clone i takes that of lane ``i % WIDTH``. They must be
    equal, unless the number of clones is a multiple of `WIDTH`.
    """

    array: int
    row: int
    shared: bool = False


class Product(NamedTuple):
    """A sparse matrix times a row. The matrix is the three arrays of a `Slices`, from `matrix`."""

    matrix: int
    factor: Place


Inputs = Mapping[Expression, Place | Product]
Outputs = Sequence[tuple[Place, Expression]]


class Loop:
    """Machine code that, for each clone, reads the `inputs` and writes the `outputs`.

    An output that is a comparison goes into an array of booleans. For each list in `maxima`, and
    for each lane, it gives the greatest absolute value, where a NaN counts as infinity. No output
    may share memory with an input. The code lives as long as this object, so whoever hands
    out its `address` must hold the object, or have it from a function under `once`.
    """

    def __init__(
        self, inputs: Inputs, outputs: Outputs = (), maxima: Sequence[Sequence[Expression]] = ()
    ) -> None:
        module = ir.Module()
        _Writer(module, inputs, outputs, maxima).write()
        self._context = llvm.create_context()
        parsed = llvm.parse_assembly(str(module), self._context)
        self._engine = llvm.create_mcjit_compiler(parsed, _new_machine())
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("loop")

    def bound(self, clones: int, arrays: Sequence[np.ndarray]) -> Callable[[], None]:
        """A function with which Python runs a loop that has no maxima on contiguous arrays."""
        table = np.array([array.ctypes.data for array in arrays], np.int64)
        run = functools.partial(FROM_PYTHON(self.address), 0, clones, clones, table.ctypes.data, 0)
        vars(run)["kept alive"] = self, table, arrays
        return run

    def __del__(self) -> None:
        # The engine's module belongs to the context, which must therefore outlive it.
        if hasattr(self, "_engine"):
            self._engine.close()


@inlined
def run_loop(address: int, clones: int, arrays: tuple) -> None:
    """In compiled code, run a `Loop` that has no maxima on a tuple of contiguous arrays."""
    call(address, 0, clones, clones, addresses(arrays), 0)


@once
def _host() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def _new_machine() -> Any:
    target, cpu, features = _host()
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


class Symbols:
    """Makes the `inputs` of a loop."""

    def __init__(self) -> None:
        self.inputs: dict[Expression, Place | Product] = {}

    def read(self, array: int, row: int = 0, shared: bool = False) -> Expression:
        """A clone's entry in a row of an array."""
        self.inputs[name := symbol(f"{array}[{row}]")] = Place(array, row, shared)
        return name

    def read_all(self, array: int, rows: int, shared: bool = False) -> list[Expression]:
        """Its entries in the first rows."""
        return [self.read(array, row, shared) for row in range(rows)]

    def product(self, matrix: int, array: int, row: int = 0) -> Expression:
        """Its entry in a matrix times a row."""
        name = symbol(f"{matrix} @ {array}[{row}]")
        self.inputs[name] = Product(matrix, Place(array, row))
        return name


class _Writer:
    """Writes the loop twice: in vectors of clones, and singly for fewer than one vector.

    The last vector overlaps the one before it. So all clones meet the same instructions, and those
    that are alike by symmetry stay equal to the last bit.
    """

    def __init__(
        self,
        module: ir.Module,
        inputs: Inputs,
        outputs: Outputs,
        maxima: Sequence[Sequence[Expression]],
    ) -> None:
        self.module, self.inputs, self.outputs, self.maxima = module, inputs, outputs, maxima
        self.function = ir.Function(module, SIGNATURE, "loop")
        self.first, self.last, self.clones, self.table, self.results = self.function.args
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.nodes = in_order([*(value for _, value in outputs), *(x for xs in maxima for x in xs)])
        self.varying = {x for x, at in inputs.items() if isinstance(at, Product) or not at.shared}
        for node in self.nodes:
            if self.varying.intersection(node.operands):
                self.varying.add(node)

    def write(self) -> None:
        builder, used = self.builder, {place.array for place, _ in self.outputs}
        for at in (self.inputs[node] for node in self.nodes if node in self.inputs):
            if isinstance(at, Product):
                used |= {at.factor.array, *range(at.matrix, at.matrix + 3)}
            else:
                used.add(at.array)
        table = builder.inttoptr(self.table, _FLOAT.as_pointer().as_pointer())
        self.arrays = {
            array: builder.load(builder.gep(table, [_INTEGER(array)])) for array in sorted(used)
        }
        wide, narrow = (self.function.append_basic_block() for _ in range(2))
        builder.cbranch(builder.icmp_signed("<", self.clones, _INTEGER(WIDTH)), narrow, wide)
        for block, lanes in ((wide, WIDTH), (narrow, 1)):
            builder.position_at_end(block)
            self.lanes, self.vector = lanes, ir.VectorType(_FLOAT, lanes)
            self._loop(block)

    def _loop(self, before: ir.Block) -> None:
        builder, bits = self.builder, ir.VectorType(_INTEGER, self.lanes)
        self.values: dict[Expression, Any] = {}
        self._compute([node for node in self.nodes if node not in self.varying], None)
        last = builder.sub(self.last, _INTEGER(self.lanes))
        body, after = (self.function.append_basic_block() for _ in range(2))
        builder.branch(body)

        builder.position_at_end(body)
        clone, so_far = builder.phi(_INTEGER), [builder.phi(bits) for _ in self.maxima]
        self._compute([node for node in self.nodes if node in self.varying], clone)
        for place, value in self.outputs:
            self._store(self.values[value], place, clone)
        greatest = []
        for phi, values in zip(so_far, self.maxima, strict=True):
            sizes = [*(self._size(self.values[value]) for value in values), phi]
            greatest.append(functools.reduce(functools.partial(self._extreme, ">"), sizes))
            phi.add_incoming(bits(None), before)
            phi.add_incoming(greatest[-1], builder.block)
        following = self._extreme("<", builder.add(clone, _INTEGER(self.lanes)), last)
        clone.add_incoming(self.first, before)
        clone.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", clone, last), body, after)

        builder.position_at_end(after)
        results = builder.inttoptr(self.results, _INTEGER.as_pointer())
        for k, vector in enumerate(greatest):
            result = self._extreme("<", vector, bits([_BITS_OF_INFINITY] * self.lanes))
            for lane in range(0, WIDTH, self.lanes):
                builder.store(result, self._at(results, _INTEGER(k * WIDTH + lane), bits), align=8)
        builder.ret_void()

    def _compute(self, nodes: list[Expression], clone: Any) -> None:
        # Products are loops of their own, across which few values should have to be kept.
        for node in sorted(nodes, key=lambda x: not isinstance(self.inputs.get(x), Product)):
            if isinstance(source := self.inputs.get(node), Product):
                self.values[node] = self._product(source, clone)
            elif source is not None:
                address = self._at(self.arrays[source.array], self._offset(source, clone))
                self.values[node] = self.builder.load(address, align=8)
            elif node.operation == "constant":
                self.values[node] = self._constant(node.value)
            else:
                operands = [self.values[x] for x in node.operands]
                self.values[node] = self._operate(node.operation, operands)

    def _product(self, product: Product, clone: Any) -> Any:
        """Add up the entries of the slice that begins at this clone."""
        builder, lanes = self.builder, _INTEGER(self.lanes)
        starts, indices, weights = (self.arrays[product.matrix + k] for k in range(3))
        indices = builder.bitcast(indices, _INDEX.as_pointer())
        x = self._at(self.arrays[product.factor.array], self._offset(product.factor, _INTEGER(0)))
        x = builder.bitcast(x, _FLOAT.as_pointer())
        which = builder.udiv(builder.add(clone, _INTEGER(self.lanes - 1)), lanes)
        starts = self._at(starts, builder.mul(which, _INTEGER(2)), _INTEGER)
        first, first_weight, end = (self._entry(starts, _INTEGER(k)) for k in range(3))
        weights = builder.gep(weights, [builder.sub(first_weight, first)])
        before = builder.block
        body, after = (self.function.append_basic_block() for _ in range(2))
        builder.cbranch(builder.icmp_signed("<", first, end), body, after)

        builder.position_at_end(body)
        entry, so_far = builder.phi(_INTEGER), builder.phi(self.vector)
        columns = [self._entry(indices, builder.add(entry, _INTEGER(k))) for k in range(self.lanes)]
        factors = self._join([self._entry(x, builder.zext(k, _INTEGER)) for k in columns])
        term = self._operate("multiply", [builder.load(self._at(weights, entry), align=8), factors])
        total, following = self._operate("add", [so_far, term]), builder.add(entry, lanes)
        builder.cbranch(builder.icmp_signed("<", following, end), body, after)

        builder.position_at_end(after)
        result, zero = builder.phi(self.vector), self._constant(0.0)
        ways = (entry, first, following), (so_far, zero, total), (result, zero, total)
        for phi, at_first, later in ways:
            phi.add_incoming(at_first, before)
            phi.add_incoming(later, body)
        return result

    def _operate(self, operation: str, operands: list[Any]) -> Any:
        builder = self.builder
        if operation in _ARITHMETIC:
            # Fused multiply-adds are allowed, but nothing that would assume away a NaN.
            return getattr(builder, _ARITHMETIC[operation])(*operands, flags=("contract", "nsz"))
        match operation:
            case "reciprocal":
                return builder.fdiv(self._constant(1.0), *operands)
            case "abs":
                return builder.bitcast(self._size(*operands), self.vector)
            case "less":
                return builder.fcmp_ordered("<", *operands)
            case "isnan":
                return builder.fcmp_unordered("uno", *operands, *operands)
            case "where":
                return builder.select(*operands)
        # The rest are C's functions of the same names.
        signature = ir.FunctionType(_FLOAT, [_FLOAT] * len(operands))
        function = self.module.globals.get(operation) or ir.Function(
            self.module, signature, operation
        )
        by_lane = zip(*map(self._split, operands), strict=True)
        return self._join([builder.call(function, each) for each in by_lane])

    def _store(self, value: Any, place: Place, clone: Any) -> None:
        array = self.arrays[place.array]
        if value.type != self.vector:
            array = self.builder.bitcast(array, _BYTE.as_pointer())
            value = self.builder.zext(value, ir.VectorType(_BYTE, self.lanes))
        self.builder.store(value, self._at(array, self._offset(place, clone), value.type), align=1)

    def _offset(self, place: Place, clone: Any) -> Any:
        if place.shared:
            return _INTEGER(place.row * WIDTH)
        return self.builder.add(self.builder.mul(self.clones, _INTEGER(place.row)), clone)

    def _at(self, array: Any, offset: Any, kind: Any = None) -> Any:
        """A pointer to a vector, or to another `kind` of value, within an array."""
        pointer = self.builder.gep(array, [offset])
        return self.builder.bitcast(pointer, (self.vector if kind is None else kind).as_pointer())

    def _entry(self, array: Any, offset: Any) -> Any:
        return self.builder.load(self.builder.gep(array, [offset]))

    def _constant(self, value: float) -> Any:
        return self.vector([value] * self.lanes)

    def _size(self, value: Any) -> Any:
        """Floats' bits without their signs, which sort as their sizes do, with NaN above all."""
        bits = ir.VectorType(_INTEGER, self.lanes)
        return self.builder.and_(self.builder.bitcast(value, bits), bits([2**63 - 1] * self.lanes))

    def _extreme(self, comparison: str, x: Any, y: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, x, y), x, y)

    def _split(self, vector: Any) -> list[Any]:
        return [self.builder.extract_element(vector, _INDEX(k)) for k in range(self.lanes)]

    def _join(self, values: list[Any]) -> Any:
        vector = self.vector(None)
        for k, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, _INDEX(k))
        return vector

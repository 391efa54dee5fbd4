"""Expressions compiled, through LLVM, into a loop over clones that the solver calls by address.

Only arithmetic and positions in arrays reach the compiler, never a name or any other text. A loop
takes a few hundredths of a second to compile, so nothing is kept on disk.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir

from immunet.kinetics.expressions import Expression, in_order
from immunet.support.compiling import intrinsic

MOST_ARRAYS = 16
_LANES = 4
_BITS_OF_INFINITY = 0x7FF << 52
_FLOAT, _INTEGER, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
# A loop takes the number of clones and its arrays.
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_INTEGER, *[_FLOAT.as_pointer()] * MOST_ARRAYS])
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}


class Place(NamedTuple):
    """A row of one of a loop's arrays. It has a value for each clone, unless it is `shared`."""

    array: int
    row: int
    shared: bool = False


class Loop:
    """Machine code that, for each clone, reads the `inputs` and writes the `outputs`.

    A shared place gets the greatest absolute value of all its outputs in all clones, where a NaN
    counts as infinity. No output may share memory with an input. The code lives as long as this
    object.
    """

    def __init__(
        self,
        inputs: Mapping[Expression, Place],
        outputs: Sequence[tuple[Place, Expression]],
    ) -> None:
        module = ir.Module()
        _Writer(module, inputs, outputs).write()
        self._context = llvm.create_context()
        parsed = llvm.parse_assembly(str(module), self._context)
        self._engine = llvm.create_mcjit_compiler(parsed, _new_machine())
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("loop")

    def __del__(self) -> None:
        # The engine's module belongs to the context, which must therefore outlive it.
        if hasattr(self, "_engine"):
            self._engine.close()


@intrinsic
def run_loop(typing: Any, address: Any, clones: Any, arrays: Any) -> Any:
    """In compiled code, call the `Loop` at `address` on a tuple of contiguous float arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[2], k)).data
            for k, kind in enumerate(arrays)
        ]
        pointers += [ir.Constant(_FLOAT.as_pointer(), None)] * (MOST_ARRAYS - len(pointers))
        function = builder.inttoptr(arguments[0], _SIGNATURE.as_pointer())
        builder.call(function, [arguments[1], *pointers])
        return context.get_dummy_value()

    if all(kind.layout == "C" and kind.dtype == numba.float64 for kind in arrays):
        return numba.none(numba.int64, numba.int64, arrays), generate
    return None


@functools.cache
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


class _Writer:
    """Writes the loop twice: in vectors of clones, and singly for fewer than one vector.

    The last vector overlaps the one before it. So all clones meet the same instructions, and those
    that are alike by symmetry stay equal to the last bit.
    """

    def __init__(
        self,
        module: ir.Module,
        inputs: Mapping[Expression, Place],
        outputs: Sequence[tuple[Place, Expression]],
    ) -> None:
        self.module, self.inputs, self.outputs = module, inputs, outputs
        self.function = ir.Function(module, _SIGNATURE, "loop")
        self.clones, *self.arrays = self.function.args
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.nodes = in_order(value for _, value in outputs)
        self.varying = {node for node, place in inputs.items() if not place.shared}
        for node in self.nodes:
            if self.varying.intersection(node.operands):
                self.varying.add(node)

    def write(self) -> None:
        wide, narrow = (self.function.append_basic_block() for _ in range(2))
        few = self.builder.icmp_signed("<", self.clones, _INTEGER(_LANES))
        self.builder.cbranch(few, narrow, wide)
        for block, lanes in ((wide, _LANES), (narrow, 1)):
            self.builder.position_at_end(block)
            self.lanes, self.vector = lanes, ir.VectorType(_FLOAT, lanes)
            self._loop(block)

    def _loop(self, before: ir.Block) -> None:
        builder, bits = self.builder, ir.VectorType(_INTEGER, self.lanes)
        self.values: dict[Expression, Any] = {}
        self._compute([node for node in self.nodes if node not in self.varying], None)
        last = builder.sub(self.clones, _INTEGER(self.lanes))
        body, after = (self.function.append_basic_block() for _ in range(2))
        builder.branch(body)

        builder.position_at_end(body)
        clone = builder.phi(_INTEGER)
        so_far = {place: builder.phi(bits) for place in dict(self.outputs) if place.shared}
        self._compute([node for node in self.nodes if node in self.varying], clone)
        greatest = dict(so_far)
        for place, value in self.outputs:
            if place.shared:
                greatest[place] = self._extreme(
                    ">", greatest[place], self._size(self.values[value])
                )
            else:
                builder.store(self.values[value], self._address(place, clone), align=8)
        for place, phi in so_far.items():
            phi.add_incoming(bits(None), before)
            phi.add_incoming(greatest[place], body)
        clone.add_incoming(_INTEGER(0), before)
        clone.add_incoming(self._extreme("<", builder.add(clone, _INTEGER(self.lanes)), last), body)
        builder.cbranch(builder.icmp_signed("<", clone, last), body, after)

        builder.position_at_end(after)
        for place, vector in greatest.items():
            result = functools.reduce(functools.partial(self._extreme, ">"), self._split(vector))
            result = self._extreme("<", result, _INTEGER(_BITS_OF_INFINITY))
            builder.store(builder.bitcast(result, _FLOAT), self._shared(place))
        builder.ret_void()

    def _compute(self, nodes: list[Expression], clone: Any) -> None:
        for node in nodes:
            if node in self.inputs:
                self.values[node] = self._load(self.inputs[node], clone)
            elif node.operation == "constant":
                self.values[node] = self._constant(node.value)
            else:
                operands = [self.values[x] for x in node.operands]
                self.values[node] = self._operate(node.operation, operands)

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

    def _load(self, place: Place, clone: Any) -> Any:
        if not place.shared:
            return self.builder.load(self._address(place, clone), align=8)
        return self._join([self.builder.load(self._shared(place))] * self.lanes)

    def _shared(self, place: Place) -> Any:
        return self.builder.gep(self.arrays[place.array], [_INTEGER(place.row)])

    def _address(self, place: Place, clone: Any) -> Any:
        offset = self.builder.add(self.builder.mul(self.clones, _INTEGER(place.row)), clone)
        pointer = self.builder.gep(self.arrays[place.array], [offset])
        return self.builder.bitcast(pointer, self.vector.as_pointer())

    def _constant(self, value: float) -> Any:
        return self.vector([value] * self.lanes)

    def _size(self, value: Any) -> Any:
        """Floats' bits without their signs, which sort as their sizes do, with NaN above all."""
        bits = ir.VectorType(_INTEGER, self.lanes)
        return self.builder.and_(self.builder.bitcast(value, bits), bits([2**63 - 1] * self.lanes))

    def _extreme(self, comparison: str, x: Any, y: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, x, y), x, y)

    def _split(self, vector: Any) -> list[Any]:
        return [self.builder.extract_element(vector, _LANE(k)) for k in range(self.lanes)]

    def _join(self, values: list[Any]) -> Any:
        vector = self.vector(None)
        for k, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, _LANE(k))
        return vector

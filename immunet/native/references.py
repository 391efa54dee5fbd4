"""Passing named tuples to compiled functions by reference.

numba spreads a tuple into its scalars at every call. For the solver's fifty arrays, that makes
compiling several times slower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from immunet.native.compiling import intrinsic


class Reference(types.Type):
    """The address of a named tuple. Its attributes are those of the tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return self.target.instance_class.__name__, ()

    def member(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


register_model(Reference)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.member(name) if name in reference.target.fields else None


@lower_getattr_generic(Reference)
def _get_member(context: Any, builder: Any, reference: Reference, value: Any, name: str) -> Any:
    whole = builder.bitcast(value, context.get_value_type(reference.target).as_pointer())
    address = cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    if isinstance(kind := reference.member(name), Reference):
        return builder.bitcast(address, value.type)
    return impl_ret_borrowed(context, builder, kind, _load_constant(builder, address))


def _load_constant(builder: Any, address: Any) -> Any:
    """Load scalar by scalar, and say that none changes, so that loops need not load them again."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = ir.Constant(kind, ir.Undefined)
    for k in range(len(kind.elements)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, address, 0, k))
        value = builder.insert_value(value, part, k)
    return value


@intrinsic
def reference_to(typing: Any, target: Any) -> Any:
    """In compiled code, a reference to a named tuple that lasts until the function returns.

    None stays None.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if target == types.none:
            return arguments[0]
        copy = builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)
        # The compiler cannot see through this, and so moves no load to before the copy is made.
        barrier = ir.FunctionType(copy.type, [copy.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [copy], side_effect=True)

    return (target if target == types.none else Reference(target))(target), generate

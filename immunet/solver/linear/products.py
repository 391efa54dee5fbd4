"""A sparse matrix times a vector."""

import numpy as np

from immunet.kinetics.compiler import Loop, Place, Symbols
from immunet.kinetics.slices import Slices
from immunet.native.addresses import addresses
from immunet.native.caching import once
from immunet.native.compiling import inlined
from immunet.native.team import Team, share


@once
def product_loop() -> Loop:
    """Takes the three arrays of a matrix, a vector, and the array for their product."""
    arrays = Symbols()
    outputs = [(Place(4, 0), arrays.product(0, 3))]
    return Loop(arrays.inputs, outputs)


@inlined
def multiply(team: Team, loop: int, matrix: Slices, x: np.ndarray, product: np.ndarray) -> None:
    """product = matrix x, by the `product_loop` at this address."""
    arrays = matrix.starts, matrix.indices, matrix.weights, x, product
    share(team, loop, product.size, addresses(arrays))

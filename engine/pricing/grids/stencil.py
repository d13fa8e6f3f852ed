"""High-order Lagrange weights on a uniform grid, for values, slopes and integrals."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import csr_array

from engine.base.arrays import Floats, Ints

ORDER = 12  # nodes in a stencil. So high an order lets a few hundred nodes reach 1e-6
OFFSETS = np.arange(ORDER) - ORDER // 2 + 1  # of the nodes, from the one left of the point


def _cardinal_polynomials() -> Floats:
    """A column for each node, in rising powers of the distance from the middle of the cell."""
    nodes = OFFSETS - 0.5
    others = [np.delete(nodes, index) for index in range(ORDER)]
    columns = [polynomial.polyfromroots(rest) / np.prod(at - rest) for at, rest in zip(nodes, others, strict=True)]
    return np.stack(columns, axis=1)


_VALUES = _cardinal_polynomials()
_DERIVATIVES = [np.pad(polynomial.polyder(_VALUES, order), ((0, order), (0, 0))) for order in range(3)]
_INTEGRALS = polynomial.polyint(_VALUES, lbnd=-0.5)
_CELLS = polynomial.polyval(0.5, _INTEGRALS)
_INTEGRALS[0] += 1 - np.cumsum(_CELLS)


def stencil(positions: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
    """Node numbers and weights, a row for each position. Positions are measured in nodes."""
    cells = np.floor(positions)
    powers = np.empty((ORDER, len(positions)))
    powers[0] = 1
    powers[1] = positions - cells - 0.5
    # Powers by repeated doubling, which is far quicker than `**`.
    for low, high in ((1, 2), (2, 4), (4, 8), (8, ORDER - 1)):
        np.multiply(powers[1 : high - low + 1], powers[low], out=powers[low + 1 : high + 1])
    return cells.astype(np.intp)[:, None] + OFFSETS, powers.T @ _DERIVATIVES[derivative]


def sparse_rows(rows: Ints, weights: Floats, width: int) -> csr_array:
    """Node numbers and weights, such as those of `stencil`, as a matrix of `width` columns."""
    starts = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.int32)
    return csr_array((weights.ravel(), rows.astype(np.int32).ravel(), starts), shape=(len(rows), width))


def left_of(position: float, size: int) -> Floats:
    """The step function that is 1 left of `position`, as the grid sees it.

    Plain samples of a kink between two nodes are only second-order accurate. These weights integrate
    the interpolant up to the position, so a kink costs no accuracy wherever it falls.
    """
    cell = int(position)
    first = cell + OFFSETS[0]
    weights = np.zeros(size)
    weights[:first] = 1
    weights[first : first + ORDER] = (position - cell - 0.5) ** np.arange(ORDER + 1) @ _INTEGRALS
    return weights

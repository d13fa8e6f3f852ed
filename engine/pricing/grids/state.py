"""How a function of the fund x is held on a grid.

    value │╲
          │ ╲ low_level + low_slope·x     u(log x), known at the nodes          u = 0
          │  ╲·······························
          │          ┊                   ·····················
          │──────────┊────────────────────────────────────────┊────────  level + slope·x
          └──────────┴────────────────────────────────────────┴──────── x
                  bottom                                     top

The function is the straight line `level + slope·x`, which it joins for large funds, plus u. Below the grid u is
another straight line. Two more numbers weight the cash at the state's own date, which makes a date one linear map.

The rows of the array are the nodes and then the six of `Row`. It has a column for each value of any second factor,
for each node of a second amount, or for each of several contracts.
"""

from enum import IntEnum

import numpy as np

from engine.base.arrays import Floats


class Row(IntEnum):
    """Counted from the end, for the matrices that act on a state."""

    LOW_LEVEL = -6
    LOW_SLOPE = -5
    LEVEL = -4
    SLOPE = -3
    CLAIM_WEIGHT = -2
    INCOME_WEIGHT = -1


EXTRA_ROWS = len(Row)
LINE_ROWS = 4  # those of the two straight lines, which follow the nodes


class _Part:
    """Some rows of a state, to read or to assign."""

    def __init__(self, rows: Row | slice) -> None:
        self._rows = rows if isinstance(rows, slice) else int(rows)

    def __get__(self, state: "State", _: object = None) -> Floats:
        return state.rows[self._rows]

    def __set__(self, state: "State", values: Floats | float) -> None:
        state.rows[self._rows] = values


class State:
    nodes = _Part(slice(None, -EXTRA_ROWS))
    lines = _Part(slice(-EXTRA_ROWS, LINE_ROWS - EXTRA_ROWS))
    low_level, low_slope = _Part(Row.LOW_LEVEL), _Part(Row.LOW_SLOPE)
    level, slope = _Part(Row.LEVEL), _Part(Row.SLOPE)
    claim_weight, income_weight = _Part(Row.CLAIM_WEIGHT), _Part(Row.INCOME_WEIGHT)

    def __init__(self, rows: Floats) -> None:
        self.rows = rows

    @classmethod
    def zeros(cls, nodes: int, columns: int = 1) -> "State":
        return cls(np.zeros((nodes + EXTRA_ROWS, columns)))

    def __matmul__(self, weights: Floats) -> "State":
        """Mix the columns, with a column of `weights` for each new one."""
        return State(self.rows @ weights)

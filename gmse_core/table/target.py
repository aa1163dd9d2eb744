"""The sample that a target CV needs, for each cell of a table and for the table as a whole.

All of it is read off the curves of `planning.plan_table`. Between two of their sizes, a squared CV is taken as linear
in 1/n. For a mean that is exact, until some units are sampled with certainty.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Mask, divide

# A count with this mean is zero about once in twenty times.
_FEW_UNITS = 3


def may_be_empty(table: pd.DataFrame) -> Mask:
    """The cells of an `Engine.estimate` table that have an error, and are so small that they may have no unit.

    A plan keeps each estimate as it is. A larger sample may find such a cell empty, and it then has no CV.
    """
    whole = table["denominator" if "among" in table.attrs else "units"] if table.attrs["measure"] == "share" else 1
    return np.asarray((table["estimate"] * whole < _FEW_UNITS) & (table["cv_full"] > 0))


def _squares(curves: pd.DataFrame) -> tuple[Floats, Floats]:
    """The sizes that were tried, rising, and the squared full CVs. Both are (sizes × cells)."""
    shape = curves.attrs["sizes"], len(curves) // curves.attrs["sizes"]
    return curves["sample_size"].to_numpy().reshape(shape), curves["cv_full"].to_numpy().reshape(shape) ** 2


def needed_sample(curves: pd.DataFrame, target: float) -> pd.DataFrame:
    """The sample size at which each full CV reaches the target: inf if none does, NaN without a CV."""
    sizes, squares = _squares(curves)
    inverse, reached, column = 1 / sizes, squares <= target**2, np.arange(squares.shape[1])
    after = reached.argmax(axis=0), column
    before = np.maximum(after[0] - 1, 0), column
    part = divide(target**2 - squares[after], squares[before] - squares[after])
    size = 1 / (inverse[after] + part * (inverse[before] - inverse[after]))
    size = np.where(reached.any(axis=0), np.ceil(size.round(6)), np.inf)
    cells = curves[[*curves.attrs["keys"], "category"]][: len(column)]
    return cells.assign(sample_needed=np.where(np.isnan(squares[0]), np.nan, size), cv_census=np.sqrt(squares[-1]))


def cvs_at(curves: pd.DataFrame, size: float) -> Floats:
    """Each cell's full CV with a sample of this size, which is kept within the sizes that were tried."""
    sizes, squares = _squares(curves)
    tried = sizes[:, 0]
    size = float(np.clip(size, tried[0], tried[-1]))
    after = int(np.searchsorted(tried, size))
    if after == 0 or size == tried[after]:
        return np.sqrt(squares[after])
    part = (1 / size - 1 / tried[after]) / (1 / tried[after - 1] - 1 / tried[after])
    return np.sqrt(squares[after] + part * (squares[after - 1] - squares[after]))


@dataclass(frozen=True, eq=False)
class TablePlan:
    """How a whole table fares against a target CV. A cell without a CV counts as missing it."""

    curves: pd.DataFrame
    target: float
    # `needed_sample`, with `cv_full` for today's CV, and `decides` for the cells that miss the target today and need
    # `sample_needed` or more. The table can do with less only if one of those becomes easier.
    cells: pd.DataFrame
    n_wanted: int  # nine in ten of the cells, rounded up
    sample_needed: float  # the least size at which so many meet the target; inf if there is none

    @classmethod
    def of(cls, curves: pd.DataFrame, target: float) -> "TablePlan":
        cells = needed_sample(curves, target).assign(cv_full=cvs_at(curves, curves.attrs["today"]))
        needed, n_wanted = cells["sample_needed"].fillna(np.inf), -(-9 * len(cells) // 10)
        size = float(np.sort(needed)[n_wanted - 1])
        return cls(
            curves, target, cells.assign(decides=(needed >= size) & ~(cells["cv_full"] <= target)), n_wanted, size
        )

    @property
    def today(self) -> float:
        """The sample size that today's design expects."""
        return float(self.curves.attrs["today"])

    @property
    def smallest(self) -> float:
        """The smallest sample that was tried."""
        return float(self.curves["sample_size"].min())

    @property
    def units(self) -> int:
        return int(self.curves.attrs["units"])

    @property
    def cv_of_nine_in_ten(self) -> float:
        """The CV that nine in ten cells meet today. NaN if too many have no CV."""
        return float(np.sort(self.cells["cv_full"])[self.n_wanted - 1])

    def n_met(self, sizes: Floats) -> Ints:
        """How many cells meet the target with a sample of each size."""
        return np.array([(cvs_at(self.curves, size) <= self.target * (1 + 1e-9)).sum() for size in sizes])

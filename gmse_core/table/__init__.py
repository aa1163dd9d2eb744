"""Step 5: totals and their errors for a set of domains."""

from gmse_core.table.missed import MISSED
from gmse_core.table.notices import CLEAR_GAIN
from gmse_core.table.target import TablePlan, may_be_empty

__all__ = ["CLEAR_GAIN", "MISSED", "TablePlan", "may_be_empty"]

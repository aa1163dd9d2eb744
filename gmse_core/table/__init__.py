"""Step 5: totals and their errors for a set of domains."""

from gmse_core.table.notices import CLEAR_GAIN
from gmse_core.table.parts import MISSED
from gmse_core.table.planning import needed_sample

__all__ = ["CLEAR_GAIN", "MISSED", "needed_sample"]

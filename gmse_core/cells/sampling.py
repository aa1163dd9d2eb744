"""The column that marks the sampled units."""

import numpy as np

from gmse_core.arrays import Mask
from gmse_core.cells.groups import Groups
from gmse_core.errors import quoted
from gmse_core.text import folded

YES = frozenset({"1", "1.0", "1,0", "1.00", "1,00", "true", "t", "yes", "y", "sì", "si", "sí", "vero"})
NO = frozenset({"0", "0.0", "0,0", "0.00", "0,00", "false", "f", "no", "n", "falso"})


def read_flag(groups: Groups, name: str) -> Mask:
    raw, index = groups.distinct(name)
    # Value labels decide where they say yes or no, since 1 = No, 2 = Yes is a common coding.
    labels = {code: folded(label) for code, label in groups.columns[name].labels.items() if folded(label) in YES | NO}
    keys = [labels.get(value or "", folded(value or "")) for value in raw]
    empty = np.array([key in ("", "na", ".") for key in keys])
    strange = np.array([key not in YES | NO for key in keys]) & ~empty
    values = quoted(sorted(str(value) for value, bad in zip(raw, strange, strict=True) if bad), 5)
    groups.report(strange[index], name, f"is {values}", "Mark the sample with 1/0, TRUE/FALSE, yes/no or sì/no.")
    # A column of 1 and blanks is a flag. Beside explicit zeros, a blank says nothing.
    if NO.intersection(keys):
        groups.report(empty[index], name, "is empty", "Mark every unit as sampled (1) or not (0).")
    return np.array([key in YES for key in keys])[index]

"""Columns that say yes or no, such as the one that marks the sampled units."""

import numpy as np

from gmse_core.arrays import Mask
from gmse_core.cells.groups import Groups
from gmse_core.cells.levels import read_values
from gmse_core.errors import quoted
from gmse_core.project.settings import Project
from gmse_core.text import folded, level_key

YES = frozenset({"1", "true", "t", "yes", "y", "sì", "si", "sí", "vero"})
NO = frozenset({"0", "false", "f", "no", "n", "falso"})


def read_flag(groups: Groups, project: Project, name: str, meaning: str = "sampled") -> Mask:
    texts, index = read_values(groups, project, name, "flag")
    # Value labels decide where they say yes or no, since 1 = No, 2 = Yes is a common coding.
    labels = {code: folded(label) for code, label in groups.columns[name].labels.items() if folded(label) in YES | NO}
    keys = {number: labels.get(text, level_key(text)) for number, text in texts.items()}
    strange = [number for number, key in keys.items() if key not in YES | NO]
    values = quoted(sorted(texts[number] for number in strange), 5)
    groups.report(np.isin(index, strange), name, f"is {values}", "Mark it with 1/0, TRUE/FALSE, yes/no or sì/no.")
    # A column of 1 and blanks is a flag. Beside explicit zeros, a blank says nothing.
    if NO.intersection(keys.values()):
        groups.report(~np.isin(index, list(keys)), name, "is empty", f"Mark every unit as {meaning} (1) or not (0).")
    return np.isin(index, [number for number, key in keys.items() if key in YES])

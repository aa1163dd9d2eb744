"""Which units are sampled, and with what probability."""

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.cells.query import ABSENT, NOT_A_NUMBER, OUT_OF_RANGE, Groups
from gmse_core.errors import quoted
from gmse_core.project.settings import Project
from gmse_core.text import folded

POWERS = np.array([1, 2, 3])
YES = frozenset({"1", "1.0", "1,0", "1.00", "1,00", "true", "t", "yes", "y", "sì", "si", "sí", "vero"})
NO = frozenset({"0", "0.0", "0,0", "0.00", "0,00", "false", "f", "no", "n", "falso"})


def read_flag(groups: Groups, name: str) -> Mask:
    raw, index = groups.distinct(name)
    keys = [folded(value or "") for value in raw]
    empty = np.array([key in ("", "na", ".") for key in keys])
    strange = np.array([key not in YES | NO for key in keys]) & ~empty
    values = quoted(sorted(str(value) for value, bad in zip(raw, strange, strict=True) if bad), 5)
    groups.report(strange[index], name, f"is {values}", "Mark the sample with 1/0, TRUE/FALSE, yes/no or sì/no.")
    # A column of 1 and blanks is a flag. Beside explicit zeros, a blank says nothing.
    if NO.intersection(keys):
        groups.report(empty[index], name, "is empty", "Mark every unit as sampled (1) or not (0).")
    return np.array([key in YES for key in keys])[index]


def read_inclusion(groups: Groups, project: Project, sampled: Mask) -> tuple[Floats, Floats]:
    """Each group's sum of π, and its sums of w, w² and w³ for the design weight w = 1/π."""
    sample_size, size = groups.units[sampled].sum(), groups.units.sum()
    name = project.inclusion_probability
    if name is None:
        groups.notices.append(
            f"No inclusion probabilities were given, so every unit has n/N = {sample_size:,.0f}/{size:,.0f} = "
            f"{sample_size / size:.4g}. If the design is unequal, set 'inclusion_probability'."
        )
        return groups.units * (sample_size / size), np.outer(groups.units, (size / max(1, sample_size)) ** POWERS)
    state, inclusion = groups.numbers("pi_state"), groups.numbers("pi_sum")
    groups.report(state == ABSENT, name, "is empty", "Give every unit its inclusion probability.")
    groups.report(state == NOT_A_NUMBER, name, "is not a number", "Write probabilities such as 0.05.")
    groups.report(
        state == OUT_OF_RANGE, name, "is outside (0, 1]", "An inclusion probability is above 0 and at most 1."
    )
    expected = np.nansum(inclusion)
    if abs(expected - sample_size) > max(0.05 * sample_size, 4 * np.sqrt(sample_size)):
        groups.notices.append(
            f"The inclusion probabilities add up to {expected:,.0f}, but the sample has {sample_size:,.0f} units. "
            f"Errors are computed for a sample of the former size, so they are too "
            f"{'small' if expected > sample_size else 'large'}. Check '{name}', and adjust it for non-response."
        )
    return inclusion, np.column_stack([groups.numbers(f"weight_{power}") for power in POWERS])

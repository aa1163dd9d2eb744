"""Which units are sampled, and with what probability."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.cells.groups import ABSENT, NOT_A_NUMBER, OUT_OF_RANGE, VALID, Groups
from gmse_core.errors import quoted
from gmse_core.project.settings import Project
from gmse_core.text import folded

YES = frozenset({"1", "1.0", "1,0", "1.00", "1,00", "true", "t", "yes", "y", "sì", "si", "sí", "vero"})
NO = frozenset({"0", "0.0", "0,0", "0.00", "0,00", "false", "f", "no", "n", "falso"})
_POWERS = np.array([1, 2, 3])


@dataclass(frozen=True)
class Inclusion:
    """Sums over each group's units."""

    total: Floats  # of π
    squared: Floats | None  # of π²; None where π is known only for the sample
    weights: Floats  # of w, w² and w³ for the sampled units' design weight w = 1/π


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


def read_inclusion(groups: Groups, project: Project, sampled: Mask) -> Inclusion:
    sample_size, size = groups.units[sampled].sum(), groups.units.sum()
    name = project.inclusion_probability or project.weight
    if name is None:
        fraction = max(1, sample_size) / size
        groups.notices.append(
            f"No inclusion probabilities were given, so every unit has n/N = {sample_size:,.0f}/{size:,.0f} = "
            f"{fraction:.4g}. If the design is unequal, set 'inclusion_probability' or 'weight'."
        )
        weights = np.outer(groups.units * sampled, fraction**-_POWERS)
        return Inclusion(groups.units * fraction, groups.units * fraction**2, weights)

    state, total = groups.numbers("pi_state"), groups.numbers("pi_1")
    sample_only = not sampled.all() and (state[~sampled] == ABSENT).all()
    fix = "Give it for every unit, or for all the sampled units and no others."
    groups.report((state == ABSENT) & (sampled | (not sample_only)), name, "is empty", fix)
    groups.report(state == NOT_A_NUMBER, name, "is not a number", "Write it like 0.05, 5% or 20, or set 'decimal'.")
    if project.weight:
        groups.report(state == OUT_OF_RANGE, name, "is below 1", "A design weight is 1/π: do not rescale it.")
    else:
        fix = "If it is a percentage, set percent = true. If it is a design weight, name it as 'weight' instead."
        groups.report(state == OUT_OF_RANGE, name, "is outside (0, 1]", fix)

    weights = np.column_stack([np.where(sampled, groups.numbers(f"weight_{power}"), 0) for power in _POWERS])
    if sample_only:
        groups.notices.append(
            f"'{name}' is known only for sampled units, so errors use the sample's own information matrix "
            "instead of its expectation over the design."
        )
        return Inclusion(groups.units * sampled, None, weights)
    if (state == VALID).all():
        _check_sum(groups, name, total.sum(), sample_size)
        _check_weights(groups, name, weights, sample_size / total.sum())
    return Inclusion(total, groups.numbers("pi_2"), weights)


def _check_sum(groups: Groups, name: str, expected: float, sample_size: float) -> None:
    """Σπ is the expected sample size, and the GMSE is inversely proportional to it."""
    facts = f"The probabilities from '{name}' add up to {expected:,.0f}, but {sample_size:,.0f} units are sampled."
    if sample_size and 50 < expected / sample_size < 200:
        groups.record(
            np.zeros(len(groups.units), dtype=bool), name, f"{facts} If they are percentages, set percent = true."
        )
    elif abs(expected - sample_size) > max(0.05 * sample_size, 4 * np.sqrt(sample_size)):
        groups.notices.append(
            f"{facts} Errors are computed for a sample of the former size, so they are too "
            f"{'small' if expected > sample_size else 'large'}. Check them, and adjust them for non-response."
        )


def _check_weights(groups: Groups, name: str, weights: Floats, response: float) -> None:
    """The sample's Σ 1/π estimates the register's size, unless the probabilities belong to other units."""
    size, weight, weight_2 = groups.units.sum(), weights[:, 0].sum(), weights[:, 1].sum()
    gap = min(abs(weight - size), abs(weight - size * response))  # uniform non-response has its own notice
    # Six standard errors under Poisson sampling leave room for a sample of clusters.
    if gap > max(0.1 * size, 6 * np.sqrt(max(0, weight_2 - weight))):
        groups.notices.append(
            f"The probabilities from '{name}' do not fit the sample: its weights 1/π add up to {weight:,.0f}, but the "
            f"register has {size:,.0f} units. The errors, the direct estimates and the model check rest on them. "
            "Check that each is on its own unit's row, and is adjusted for non-response."
        )

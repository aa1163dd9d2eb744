"""Each unit's chance of being sampled, from inclusion probabilities or from weights as offices deliver them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.cells.data import Variable
from gmse_core.cells.groups import ABSENT, BELOW_ONE, NOT_A_NUMBER, OUT_OF_RANGE, VALID, ZERO, Groups
from gmse_core.errors import counted
from gmse_core.notes import MISFIT, Aside, Notice
from gmse_core.project.settings import Project

_POWERS = np.array([1, 2, 3])
# A sum of weights is off if it misses its aim by this share, and by this many standard errors.
_GAP, _ERRORS = 0.1, 6
# A weight is absurd if it is so many times the mean of the others, and its like make up most of Σw².
_ABSURD = 20
_IF_UNEQUAL = "If the design is unequal, set 'inclusion_probability' or 'weight'."
_EQUAL_WITHIN_PERIODS = Aside(
    f"No inclusion probabilities were given, so every unit has its period's n/N. {_IF_UNEQUAL}"
)


@dataclass(frozen=True)
class Inclusion:
    """Sums over each group's units."""

    total: Floats  # of π
    squared: Floats | None  # of π²; None where π is known only for the sample
    weights: Floats  # of w, w² and w³ for the sampled units' design weight w = 1/π


def read_inclusion(
    groups: Groups, project: Project, sampled: Mask, cluster: Ints | None, period: Variable | None
) -> Inclusion:
    """`cluster` numbers the sets of units that were sampled together. Each period is read as if it stood alone."""
    if period is None:
        return _of_one_sample(groups, project, sampled, cluster)
    total, squared, weights = np.zeros(len(sampled)), np.zeros(len(sampled)), np.zeros((len(sampled), len(_POWERS)))
    codes, told = np.unique(period.codes[sampled]), defaultdict[str, list[str]](list)
    for code in codes:
        rows, when = np.flatnonzero(period.codes == code), f"Period {period.levels[code]}: "
        part = replace(groups.part(rows), problems=[], notices=[])
        found = _of_one_sample(part, project, sampled[rows], None if cluster is None else cluster[rows])
        total[rows], weights[rows] = found.total, found.weights
        squared[rows] = np.nan if found.squared is None else found.squared
        groups.problems += [replace(problem, message=when + problem.message) for problem in part.problems]
        for notice in part.notices if project.inclusion_probability or project.weight else [_EQUAL_WITHIN_PERIODS]:
            told[notice].append(when)
    for notice, whens in told.items():  # what holds in every period is said once
        groups.notices += [notice] if len(whens) == len(codes) else [type(notice)(when + notice) for when in whens]
    return Inclusion(total, None if np.isnan(squared).any() else squared, weights)


def without_gaps(groups: Groups, sampled: Mask, surveyed: Mask) -> Groups:
    """Where only the `surveyed` units have a weight, those that lack this outcome lose theirs."""
    if "pi_state" not in groups.table.column_names or (sampled == surveyed).all():
        return groups
    state = groups.numbers("pi_state")
    if not np.isin(state[~surveyed], (ABSENT, ZERO)).all() or surveyed.all():
        return groups
    table = groups.table.drop_columns("pi_state").append_column("pi_state", [np.where(sampled, state, ABSENT)])
    return replace(groups, table=table)


def _of_one_sample(groups: Groups, project: Project, sampled: Mask, cluster: Ints | None) -> Inclusion:
    sample_size, size = groups.units[sampled].sum(), groups.population.sum()
    name = project.inclusion_probability or project.weight
    if name is None:
        fraction = min(max(1, sample_size) / max(size, 1), 1.0)
        groups.notices.append(
            Aside(
                f"No inclusion probabilities were given, so every unit has n/N = {sample_size:,.0f}/{size:,.0f} = "
                f"{fraction:.4g}. {_IF_UNEQUAL}"
            )
        )
        weights = np.outer(groups.units * sampled, fraction**-_POWERS)
        return Inclusion(groups.population * fraction, groups.population * fraction**2, weights)

    state, total = groups.numbers("pi_state"), groups.numbers("pi_1")
    weights = np.zeros((len(_POWERS), len(sampled))).T
    for column, power in zip(weights.T, _POWERS, strict=True):
        np.copyto(column, groups.numbers(f"weight_{power}"), where=sampled)
    absent, before = (state == ABSENT) | (state == ZERO), len(groups.problems)
    # Weights below 1, or that average 1, are calibrated or rescaled, and say nothing of unsampled units.
    is_calibrated = (state == BELOW_ONE).any() or (
        project.weight and weights[:, 0].sum() < 1.01 * sample_size < size / 1.1
    )
    sample_only = bool(is_calibrated) or (not sampled.all() and absent[~sampled].all())
    _report_values(groups, project, name, state, sampled | (not sample_only), sampled)
    if len(groups.problems) > before or not sample_size:
        return Inclusion(total, None, weights)

    _check_largest(groups, name, weights[sampled], sample_size)
    # Units that are sampled together make the sample's size, and its sum of weights, vary more.
    together = (
        1.0 if cluster is None else (np.bincount(cluster[sampled], groups.units[sampled]) ** 2).sum() / sample_size
    )
    spread = np.sqrt(max(0, weights[:, 1].sum() - weights[:, 0].sum()) * max(1, together / 2))
    if not sample_only:
        _check_sum(groups, name, total.sum(), sample_size, together)
        _check_weights(groups, name, weights[:, 0].sum(), spread, sample_size / total.sum())
        return Inclusion(total, groups.numbers("pi_2"), weights)
    groups.notices.append(
        Aside(
            f"'{name}' is known only for sampled units, so errors use the sample's own information matrix "
            "instead of its expectation over the design."
        )
    )
    return Inclusion(groups.units * sampled, None, _rescaled(groups, name, weights, spread, sample_size))


def _report_values(groups: Groups, project: Project, name: str, state: Floats, needed: Mask, sampled: Mask) -> None:
    fix = "Give it for every unit, or for all the sampled units and no others."
    empty, stray = needed & ((state == ABSENT) | ((state == ZERO) & ~sampled)), ~sampled & (state == VALID)
    if 0 < groups.units[stray].sum() < groups.units[empty & ~sampled].sum():  # the fewer rows are the faulty ones
        groups.report(stray, name, "is given", f"{fix} If such a row holds totals, delete it.", "unsampled unit")
        empty &= sampled
    groups.report(empty, name, "is empty", fix)
    groups.report(state == NOT_A_NUMBER, name, "is not a number", "Write it like 0.05, 5% or 20, or set 'decimal'.")
    if project.weight:
        fix = "A sampled unit stands at least for part of itself. Give it a weight, or mark it as not sampled."
        groups.report(sampled & (state == ZERO), name, "is 0", fix, "sampled unit")
        fix = "Linear calibration can give such weights: calibrate with bounds, or by raking."
        groups.report(state == OUT_OF_RANGE, name, "is negative or infinite", fix)
    else:
        fix = "If it is a percentage, set percent = true. If it is a design weight, name it as 'weight' instead."
        groups.report(~np.isin(state, (VALID, ABSENT, NOT_A_NUMBER)), name, "is outside (0, 1]", fix)


def _check_largest(groups: Groups, name: str, weights: Floats, sample_size: float) -> None:
    """A few absurd weights, such as a code for a missing one. They inflate the error that would excuse their sum.

    `weights` has each sampled group's Σw, Σw² and Σw³. Where a few of its units are far heavier than the rest,
    Σw³/Σw² is their weight, and Σw² over the square of that is their number.
    """
    first, second, third = weights.T
    peak = third / second
    heavy = peak >= peak.max() / 2
    count = (second / peak**2)[heavy].sum()
    if not (count < sample_size / 2 and second[heavy].sum() > second.sum() / 2):
        return
    usual = (first.sum() - (second / peak)[heavy].sum()) / (sample_size - count)
    size = groups.population.sum()
    # Many heavy units may be a thinly sampled stratum, which the weights need in order to reach the register's size.
    if peak.max() > _ABSURD * usual and (round(count) <= 3 or first.sum() > (1 + _GAP) * size):
        groups.notices.append(
            f"'{name}' gives {counted(round(count), 'sampled unit')} a weight of about {peak.max():,.0f}, while the "
            f"others average {usual:,.1f}, so the direct estimates, the model check and any weighted fit rest on "
            f"almost nothing else. The weights add up to {first.sum():,.0f}, and the register has {size:,.0f} units. "
            "Correct such a weight if it is a slip or a code for a missing one, or else trim it."
        )


def _rescaled(groups: Groups, name: str, weights: Floats, spread: float, sample_size: float) -> Floats:
    """Weights that clearly miss the register's size are brought to it."""
    size, total = groups.population.sum(), weights[:, 0].sum()
    if abs(total - size) <= max(_GAP * size, _ERRORS * spread if total > 1.01 * sample_size else 0):
        return weights
    cause = (
        "They average 1, so they were rescaled"
        if abs(total / sample_size - 1) < 0.01
        else "Check that they belong to this register, and are adjusted for non-response"
    )
    groups.notices.append(
        f"The weights from '{name}' add up to {total:,.0f}, but the register has {size:,.0f} units. {cause}; "
        f"each is multiplied by {size / total:.4g} here."
    )
    return weights * (size / total) ** _POWERS


def _check_sum(groups: Groups, name: str, expected: float, sample_size: float, together: float) -> None:
    """Σπ is the expected sample size, and the GMSE is inversely proportional to it."""
    facts = f"The probabilities from '{name}' add up to {expected:,.0f}, but {sample_size:,.0f} units are sampled."
    if 50 < expected / sample_size < 200:
        groups.record(
            np.zeros(len(groups.units), dtype=bool), name, f"{facts} If they are percentages, set percent = true."
        )
    elif abs(expected - sample_size) > max(0.05 * sample_size, 4 * np.sqrt(sample_size * together)):
        groups.notices.append(
            f"{facts} The paper's GMSE is for a sample of the former size, so it is too "
            f"{'small' if expected > sample_size else 'large'}. Check them, and adjust them for non-response."
        )


def _check_weights(groups: Groups, name: str, total: float, spread: float, response: float) -> None:
    """The sample's Σ 1/π estimates the register's size, unless the probabilities belong to other units."""
    size = groups.population.sum()
    gap = min(abs(total - size), abs(total - size * response))  # uniform non-response has its own notice
    if gap > max(_GAP * size, _ERRORS * spread):
        text = (
            f"The probabilities from '{name}' do not fit the sample: its weights 1/π add up to {total:,.0f}, but the "
            f"register has {size:,.0f} units. The paper's GMSE, the direct estimates and the model check rest on "
            "them. Check that each is on its own unit's row, and is adjusted for non-response."
        )
        groups.notices.append(Notice.coded(MISFIT, text))

"""Refuse a variable that is known for the sample alone, such as another answer of the survey.

Its levels would hold only sampled units, so a table by it would give the sample's counts as totals without error.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from gmse_core.arrays import Floats, Ints, Mask, sums
from gmse_core.cells.data import MISSING, SAMPLE_ONLY, Variable, only_sampled
from gmse_core.cells.groups import Groups
from gmse_core.errors import Problem, counted, quoted
from gmse_core.project.settings import Project
from gmse_core.text import level_key

# Unsampled units with a value, over the number that the sample implies. Some may have one, such as non-respondents.
_FEW_BESIDE_GAPS, _FEW_BESIDE_A_CODE = 0.25, 0.1
# The chance that the design alone puts so many of the units with a value in the sample.
_CHANCE = 1e-6
# What a survey's file has where a question was not asked, as `level_key` spells it.
_NO_ANSWER = re.compile(r"0+|-\d*|9*[789]|\.|f(alse)?|n|no|none|n[./]?a\.?|(not|non).+|unknown|missing")


@dataclass(frozen=True)
class Draw:
    """How the groups were sampled."""

    sampled: Mask
    weights: Floats  # the sum of the sampled units' design weights
    cluster: Ints | None  # numbers the units that were sampled together

    def at(self, rows: Ints | slice) -> "Draw":
        return Draw(self.sampled[rows], self.weights[rows], None if self.cluster is None else self.cluster[rows])


def refuse_sample_only(groups: Groups, project: Project, variables: Sequence[Variable], draw: Draw) -> None:
    """Record a problem for each such variable, in place of its other problems, which follow from this one.

    An external variable that no unsampled unit has gets a notice instead. No model uses it, so a stored project that
    lists it still opens, and only `gmse check` and the questions that name it are refused.
    """
    by_name = {variable.name: variable for variable in variables}
    period, segment = by_name.get(project.period or ""), by_name.get(project.segment or "")
    periods: dict[str, Ints | slice] = {"": slice(None)}
    if period:
        periods = {level: np.flatnonzero(period.codes == code) for code, level in enumerate(period.levels)}
    for variable in variables:
        name, units = variable.name, groups.units
        if name == project.period or project.column_of(name) == project.sample:
            continue
        has_value = (variable.codes != variable.positions.get(MISSING, -1)) & (units > 0)
        is_of_sample = has_value.any() and draw.sampled[has_value].all() and not draw.sampled[units > 0].all()
        if is_of_sample and name not in project.predictors and name != project.area:
            groups.notices.append(only_sampled(name))
            continue
        if segment and name in project.predictors and name != segment.name:
            units = units * np.array([name in project.covariates_in(level) for level in segment.levels])[segment.codes]
        for level, rows in periods.items():
            if facts := _evidence(units[rows], project, variable.at(rows), draw.at(rows)):
                when = f" in the period {quoted([level])}" if period else ""
                groups.problems[:] = [problem for problem in groups.problems if problem.column != name]
                groups.problems.append(Problem(name, f"'{name}' is known only for the sample{when}: {facts}"))
                break


def _evidence(units: Floats, project: Project, variable: Variable, draw: Draw) -> str | None:
    """The facts and the fix, if far fewer unsampled units have a value than the sample implies.

    The *filler* is the commonest value outside the sample, and a unit "has a value" if it has any other. The weights
    tell a survey's answer from a level that was oversampled on purpose, such as a stratum that is taken whole.
    """
    inside, outside = units * draw.sampled, units * ~draw.sampled
    if not (inside.any() and outside.any()):
        return None
    is_filler = variable.key == sums(variable.key, outside, 0).argmax()
    n_inside, n_outside = inside @ ~is_filler, outside @ ~is_filler
    answered = ~is_filler & (inside > 0)
    # The smaller of the two, so that neither one absurd weight nor an unequal design raises a false alarm.
    expected = min(draw.weights[answered].sum() - n_inside, outside.sum() * n_inside / inside.sum())
    filler = _value(variable, int(is_filler.argmax()))
    if not n_outside < expected * (_FEW_BESIDE_GAPS if filler == MISSING else _FEW_BESIDE_A_CODE):
        return None
    draws = n_inside if draw.cluster is None else len(np.unique(draw.cluster[answered]))
    is_whole_sample = n_inside == inside.sum()
    # A binomial tail, in which units that were sampled together count once.
    chance = betainc(draws, n_outside * draws / n_inside + 1, n_inside / (n_inside + expected))
    if chance > _CHANCE and not (is_whole_sample and filler == MISSING and not n_outside):
        return None
    has_design = project.weight or project.inclusion_probability
    if not (has_design or is_whole_sample or filler == MISSING or _NO_ANSWER.fullmatch(level_key(filler))):
        return None  # such as 'small', where all large firms are sampled
    if filler != MISSING and np.ptp(variable.key[inside > 0]) == 0:
        return None  # it only marks the sample
    value = "a value" if filler == MISSING else f"a value other than {quoted([filler])}"
    hint = " If such units were oversampled on purpose, set 'inclusion_probability' or 'weight'."
    return (
        f"it has {value} for {n_inside:,.0f} of the {counted(inside.sum(), 'sampled unit')}, but for "
        f"{n_outside:,.0f} of the {outside.sum():,.0f} others. {SAMPLE_ONLY}"
        f"{hint * (not (has_design or is_whole_sample))}"
    )


def _value(variable: Variable, row: int) -> str:
    if variable.values is None or np.isnan(variable.values[row]):
        return variable.levels[variable.codes[row]]
    return f"{variable.values[row]:g}"

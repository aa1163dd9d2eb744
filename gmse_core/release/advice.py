"""Changes to a table that would release more of its cells. Every suggestion has been judged, not just guessed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gmse_core.arrays import Ints, Mask, sums
from gmse_core.cells.data import Cells, Variable
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.periods import spelt_out
from gmse_core.lazy import lazy
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress, quietly
from gmse_core.release.judged import TOTAL, Judged
from gmse_core.release.judging import judge
from gmse_core.release.merging import Joinable, Touching, joinable_categories, joinable_levels, merge_failing
from gmse_core.release.rules import CAUTION, SUPPRESSED, Rules
from gmse_core.table.estimators import ESTIMATORS
from gmse_core.table.question import Question, parse_question

# No column can have this name.
_MERGED = "\0merged"
# Merging levels in the project refits the multilevel model, which moves a CV a little. So advice leaves room.
_AFTER_REFIT = 0.85


@dataclass(frozen=True)
class Step:
    """One change to a table, and how the table then fares. Of `by`, `estimator`, `summed` and `merged`, one is set."""

    released: int  # of its cells, margins aside, those that carry a figure
    cells: int
    passes: bool  # whether no cell is withheld, not even in a margin
    by: tuple[str, ...] | None = None
    estimator: str | None = None
    summed: str | None = None  # one of the project's sums, to show in place of the categories
    merged: str | None = None  # the outcome or a variable, whose levels are joined into `groups`
    groups: Sequence[list[str]] = ()
    joining: str = ""  # which levels were allowed to join, in words

    @classmethod
    def of(cls, judged: Judged) -> "Step":
        shown = judged.statuses[judged.inner] <= CAUTION
        return cls(int(shown.sum()), shown.size, _passes(judged))

    @property
    def share(self) -> float:
        return self.released / max(self.cells, 1)

    def improves_on(self, other: "Step") -> bool:
        return (self.share, self.passes) > (other.share, other.passes)


@dataclass(frozen=True)
class Advice:
    now: Step  # the table as it is
    steps: tuple[Step, ...]  # each releases a larger share of its cells
    finest: tuple[str, ...] | None  # the breakdown with the most cells that passes, if any does
    unplaced: tuple[str, ...]  # the places that were not merged, since nothing tells which lie near each other
    merged_categories: list[list[str]] | None  # the merges that pass
    merged_levels: dict[str, list[list[str]]]


@dataclass(eq=False)
class _Trials:
    """Judges variants of one table, and reports before each, so that the search can be cancelled there."""

    fitted: Fitted
    by: tuple[str, ...]
    where: Filter | None
    question: Question
    rules: Rules
    progress: Progress
    stage: tuple[float, str] = (0.0, "Trying coarser breakdowns")
    n_tried: int = 0

    def judge(self, by: Sequence[str], question: Question | None = None, cells: Cells | None = None) -> Judged:
        self.n_tried += 1
        self.progress(self.stage[0], f"{self.stage[1]} (table {self.n_tried})")
        return judge(self.fitted, by, self.where, question or self.question, self.rules, cells)

    @lazy
    def unmerged(self) -> Judged:
        """The costliest table, from which every merge starts."""
        return self.judge(self.by)


def advise(
    fitted: Fitted,
    by: Sequence[str],
    where: Filter | None,
    question: Question,
    rules: Rules,
    progress: Progress = quietly,
    touching: Touching | None = None,
) -> Advice:
    """The best coarser breakdowns, another estimator, a sum, and a merge for the outcome and for each variable."""
    fitted = fitted.within(where)
    trials = _Trials(fitted, tuple(by), spelt_out(fitted.cells, by, where), question, rules, progress)
    names = [name for name in by if name != fitted.cells.period]
    breakdowns, now = _breakdowns(trials), Step.of(trials.unmerged)
    finest = max((step for step in breakdowns if step.passes), key=lambda step: step.cells, default=None)
    steps, categories, levels, unplaced = _best(breakdowns, now), None, {}, []
    trials.stage = 1 / (len(names) + 2), "Trying other estimates"
    steps += _other_estimator(trials)
    if trials.unmerged.crossed:  # a merge would need the pair's model fitted anew
        return Advice(
            now, tuple(step for step in steps if step.improves_on(now)), finest.by if finest else None, (), None, {}
        )
    if not (question.is_summed or fitted.project.has_quantity):
        steps += _best(_sums(trials), now)
        trials.stage = trials.stage[0], "Merging categories"
        merges = _merge_categories(trials, joinable_categories(fitted, question.columns))
        categories = next((list(step.groups) for step in merges if step.passes), None)
        steps += _best(merges, now)[-1:]
    for number, name in enumerate(names, 2):
        trials.stage = number / (len(names) + 2), f"Merging {fitted.label(name)}"
        joinable = joinable_levels(fitted, name, touching or {})
        # Merging as far as is allowed leaves the other variables and the parent. No CV of a sum exceeds all its parts'.
        coarsest = {*by, joinable and joinable.within} - {name}
        if any(not step.passes and set(step.by or ()) <= coarsest for step in breakdowns):
            continue
        if joinable is None:
            unplaced.append(name)
        elif merge := _merge_levels(trials, name, joinable):
            levels[name] = list(merge.groups)
            steps.append(merge)
    better = tuple(step for step in steps if step.improves_on(now))
    return Advice(now, better, finest.by if finest else None, tuple(unplaced), categories, levels)


def _best(steps: Sequence[Step], now: Step) -> list[Step]:
    """Up to three steps that improve on the table, from the most detailed to the most complete.

    Each releases the most cells of its kind: of all, of those that at least halve the share that the first withholds,
    and of those that pass.
    """
    better = [step for step in steps if step.released and step.improves_on(now)]
    better.sort(key=lambda step: (step.released, step.share, step.passes), reverse=True)
    fuller = [step for step in better if 2 * (1 - step.share) <= 1 - better[0].share]
    best = [*better[:1], *fuller[:1], *[step for step in better if step.passes][:1]]
    return [step for position, step in enumerate(best) if step not in best[:position]]


def _passes(judged: Judged) -> bool:
    return bool((judged.statuses <= CAUTION).all())


def _breakdowns(trials: _Trials) -> list[Step]:
    """Every breakdown in which each variable is kept, dropped, or replaced by one that it nests in."""
    by, period = trials.by, trials.fitted.cells.period
    variables = {
        name: item
        for name, item in trials.fitted.cells.variables.items()
        if name != period and name not in trials.fitted.cells.sample_only
    }

    def coarser(name: str) -> list[str | None]:
        if name == period:
            return [name]
        if name not in variables:  # another outcome
            return [None, name]
        own = variables[name]
        return [None, *(other for other, item in variables.items() if len(item.levels) > 1 and item.follows_from(own))]

    options = {tuple(dict.fromkeys(filter(None, choice))) for choice in product(*map(coarser, by))}
    return [
        replace(Step.of(trials.unmerged if option == by else trials.judge(option)), by=option)
        for option in sorted(options | {by}, key=lambda names: (len(names), names))
    ]


def _other_estimator(trials: _Trials) -> list[Step]:
    """The multilevel estimate, where it is an alternative and has the smaller errors."""
    other = trials.question.estimator.alternative
    if other is None or not trials.unmerged.multilevel_gain > 0:
        return []
    judged = trials.judge(trials.by, replace(trials.question, estimator=ESTIMATORS[other]))
    return [replace(Step.of(judged), estimator=other)]


def _sums(trials: _Trials) -> list[Step]:
    """Each of the project's sums that the table's categories make up."""
    asked, steps = trials.question, []
    for name, members in trials.fitted.project.sums.items():
        if set(members) < set(asked.columns):
            merge = parse_question(trials.fitted, {name: members}).merge
            judged = trials.judge(trials.by, replace(asked, columns=(name,), merge=merge, is_summed=True))
            steps.append(replace(Step.of(judged), summed=name))
    return steps


def _members(groups: Ints, names: Sequence[str]) -> list[list[str]]:
    return [[names[position] for position in np.flatnonzero(groups == group).tolist()] for group in np.unique(groups)]


def _merge_categories(trials: _Trials, joinable: Joinable) -> list[Step]:
    """Ever coarser merges, up to the first that passes."""
    fitted, question = trials.fitted, trials.question
    groups: Ints = np.arange(len(question.columns))
    own = np.eye(len(groups)) if question.merge is None else question.merge  # a rate has only some categories
    sizes = np.asarray(fitted.cells.counts.sum(axis=0)) @ own

    steps: list[Step] = []

    def judge_merged(groups: Ints) -> Judged:
        merge = own @ np.eye(groups.max() + 1)[groups]
        merged = replace(question, columns=tuple(map(str, np.unique(groups))), merge=merge)
        judged = trials.judge(trials.by, merged) if groups.max() < len(groups) - 1 else trials.unmerged
        members = _members(groups, question.columns)
        steps.append(replace(Step.of(judged), merged=fitted.project.outcome, groups=members, joining=joinable.rule))
        return judged

    while groups.max() > 0:
        failing = np.flatnonzero((judge_merged(groups).statuses == SUPPRESSED).any(axis=0))
        if not len(failing):  # any cell that is still withheld is confidential, and no merge makes its domain larger
            return steps
        if (coarser := merge_failing(groups, failing, sizes, joinable)) is None:
            break
        groups = coarser
    if len(groups) > 2:
        # Joining the smallest first can leave a weak category alone at one end, where two halves would pass.
        middle = np.abs(np.cumsum(sizes)[:-1] - sizes.sum() / 2).argmin()
        judge_merged((np.arange(len(groups)) > middle).astype(np.int64))
    return steps


def _merge_levels(trials: _Trials, name: str, joinable: Joinable) -> Step | None:
    cells, variable = trials.fitted.cells, trials.fitted.cells.variables[name]
    chosen = select(cells, trials.where)
    present = np.unique(variable.codes[chosen])
    sizes = sums(variable.codes, cells.sizes * chosen, len(variable.levels))[present]
    groups: Ints = np.arange(len(present))
    merged_by, joinable = [_MERGED if item == name else item for item in trials.by], joinable.among(present)
    while groups.max(initial=0) > 0:
        if is_merged := groups.max() < len(groups) - 1:
            judged = trials.judge(merged_by, cells=_with_groups(cells, variable, present, groups))
        else:
            judged = trials.unmerged
        is_weak = (judged.statuses == SUPPRESSED) | (
            judged.figures[trials.rules.basis] > trials.rules.suppress * _AFTER_REFIT
        )
        if _passes(judged) and not is_weak.any():
            members = _members(groups, [variable.levels[code] for code in present])
            return replace(Step.of(judged), merged=name, groups=members, joining=joinable.rule)
        at_fault = is_weak.any(axis=1) | (judged.units < trials.rules.minimum_units)
        failing = _failing_levels(judged, trials.by.index(name), at_fault)
        coarser = merge_failing(groups, failing if is_merged else np.searchsorted(present, failing), sizes, joinable)
        if coarser is None:
            return None
        groups = coarser
    return None


def _failing_levels(judged: Judged, axis: int, at_fault: Mask) -> Ints:
    """The levels of one breakdown that have a domain at fault. Empty if no merge of them can make the table pass."""
    codes = judged.codes[:, axis]
    if (codes[at_fault] == TOTAL).any():
        return codes[:0]
    # A cell that is withheld only to hide another passes once that one does. So cells that are large and precise
    # enough come last: some of those then give away a person's answer.
    if not at_fault.any():
        at_fault = judged.protected & (codes != TOTAL)
    return np.unique(codes[at_fault])


def _with_groups(cells: Cells, variable: Variable, present: Ints, groups: Ints) -> Cells:
    """The cells with one more variable, so that the filter can still use the original."""
    group_of_level = np.zeros(len(variable.levels), dtype=np.int64)
    group_of_level[present] = groups
    merged = Variable(_MERGED, tuple(map(str, np.unique(groups))), group_of_level[variable.codes])
    return replace(cells, variables={**cells.variables, merged.name: merged})

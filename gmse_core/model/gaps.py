"""A *gap* is the units of an earlier period that its sample says nothing about, such as a level with no sampled unit.

The fit goes on without them (`estimability.without_gaps`). What the models hold for such a unit is a mere placeholder,
so whatever adds up predictions must first pass `check_rows` or `check_cells`.
"""

import numpy as np

from gmse_core.arrays import Mask, Sparse, group
from gmse_core.cells.benchmarks.constraints import Constraints
from gmse_core.cells.data import Cells
from gmse_core.errors import GmseError, quoted
from gmse_core.model.design import Design
from gmse_core.model.fitted import Fitted
from gmse_core.notes import Aside
from gmse_core.project.settings import Project

_MOST_DESCRIBED = 3


class GapError(GmseError):
    """A question needs the model for units in a gap. Without these `periods`, it would be answered."""

    def __init__(self, message: str, periods: tuple[str, ...]) -> None:
        super().__init__(message)
        self.periods = periods


def gap_notices(cells: Cells, project: Project, design: Design) -> list[str]:
    if design.gaps is None:
        return []
    periods = _periods_of(cells, design.gaps)
    return [
        Aside(
            f"Some units of {quoted(periods)} cannot be estimated, so a question that includes them is refused. "
            f"All others are answered. {_explained(cells, project, design.gaps, periods)}"
        )
    ]


def periods_with_gaps(fitted: Fitted) -> set[str]:
    gaps = fitted.model.design.gaps
    return set() if gaps is None else set(_periods_of(fitted.register, gaps))


def rows_in_gaps(fitted: Fitted, weights: Sparse) -> Mask:
    """Which of these rows, (rows × the tables' cells), have a unit in a gap."""
    return np.asarray(abs(weights) @ _on_table_cells(fitted) > 0)


def check_rows(fitted: Fitted, weights: Sparse, is_raked: bool = False) -> None:
    """Refuse rows that have a unit in a gap. Raking spreads a gap over its period, if a benchmark includes it."""
    if fitted.model.design.gaps is None:
        return
    cells = fitted.cells
    asked = abs(weights).T @ np.ones(weights.shape[0]) > 0
    if periods := _periods_of(cells, asked & _on_table_cells(fitted)):
        way_round = f"Or leave those units out with a filter, or choose another '{cells.period}'."
        raise _refusal(fitted, periods, "This question includes units that cannot be estimated.", way_round)
    if is_raked and (raked := _raked_periods(fitted)):
        asked &= cells.unsampled > 0
        if periods := tuple(level for level in _periods_of(cells, asked) if level in raked):
            cause = "The benchmarked estimate needs all units of its period's benchmarks, and some cannot be estimated."
            raise _refusal(fitted, periods, cause, "Or choose another estimator.")


def check_cells(fitted: Fitted, inside: Mask | bool, work: str, way_round: str) -> None:
    """Refuse `work`, such as "A plan", that needs all units `inside` these cells of the register."""
    if (gaps := fitted.model.design.gaps) is not None and (periods := _periods_of(fitted.register, gaps & inside)):
        raise _refusal(fitted, periods, f"{work} needs units that cannot be estimated.", way_round)


def _on_table_cells(fitted: Fitted) -> Mask:
    """Tables may be made of other cells than the register's. Units with the same levels are in a gap together."""
    gaps, cells, register = fitted.model.design.gaps, fitted.cells, fitted.register
    if gaps is None:
        return np.zeros(len(cells), dtype=bool)
    if cells is not register:
        names = fitted.project.predictors
        codes = [np.append(cells.variables[name].codes, register.variables[name].codes[gaps]) for name in names]
        kind = group(codes, len(codes[0]))[0]
        gaps = np.isin(kind[: len(cells)], kind[len(cells) :])
    return np.asarray(gaps & (cells.units > 0))


def _raked_periods(fitted: Fitted) -> tuple[str, ...]:
    """Those with a benchmark that includes a unit in a gap."""
    cells, gaps = fitted.register, fitted.model.design.gaps
    if cells.benchmarks is None or gaps is None:
        return ()
    constraints = Constraints(cells, cells.benchmarks)
    has_benchmark = constraints.domains.sum(axis=0) > 0
    return _periods_of(cells, gaps & has_benchmark[constraints.class_of_cell])


def _periods_of(cells: Cells, inside: Mask) -> tuple[str, ...]:
    period = cells.variables[str(cells.period)]
    return tuple(period.levels[code] for code in np.unique(period.codes[inside]))


def _refusal(fitted: Fitted, periods: tuple[str, ...], cause: str, way_round: str) -> GapError:
    explanation = _explained(fitted.register, fitted.project, np.asarray(fitted.model.design.gaps), periods)
    return GapError(f"{cause} {explanation} {way_round}", periods)


def _explained(cells: Cells, project: Project, gaps: Mask, periods: tuple[str, ...]) -> str:
    """Each period's cause, then the remedies. No count is given, since a publication's report may quote this."""
    causes, remedies = zip(*(_cause(cells, project, gaps, level) for level in periods[:_MOST_DESCRIBED]), strict=True)
    rest = [f"There are such units in {quoted(periods[_MOST_DESCRIBED:])} too."] * (len(periods) > _MOST_DESCRIBED)
    return " ".join([*causes, *rest, *dict.fromkeys(remedies)])


def _cause(cells: Cells, project: Project, gaps: Mask, level: str) -> tuple[str, str]:
    """Why one period has a gap, and what would close it."""
    period, when = cells.variables[str(cells.period)], f"the period {quoted([level])}"
    during = period.codes == period.positions[level]
    lost, sampled = gaps & during, during & (cells.sampled > 0)
    if not sampled.any():
        return f"There is no sample in {when}.", "Add its sample, or leave it out of the register."
    covariates = [cells.variables[name] for name in project.predictors if name != period.name]
    unseen = [
        f"'{item.name}' = {quoted(item.levels[code] for code in codes)}"
        for item in covariates
        if item.values is None and len(codes := np.setdiff1d(item.codes[lost], item.codes[sampled]))
    ]
    if unseen:
        return (
            f"No sampled unit in {when} has {', or '.join(unseen)}.",
            "Merge such a level with a similar one in 'recodes', or make its variable an external one.",
        )
    if sampled[lost].any():
        numbers = quoted(item.name for item in covariates if item.values is not None)
        return (
            f"The sample of {when} is too small or too uniform to give every slope of {numbers}.",
            "Band such a number in 'recodes', drop an interaction with it, or make it an external variable.",
        )
    largest = np.argmax(cells.units * lost)
    example = ", ".join(f"'{item.name}' = {quoted([item.levels[item.codes[largest]]])}" for item in covariates)
    return (
        f"The sample of {when} says nothing of some combinations of the covariates, such as {example}.",
        "Merge some of their levels in 'recodes', or drop an interaction or a covariate.",
    )

"""An outside visitor takes every table of the preview, and bounds each withheld size by linear programming.

python -m benchmarks.audit
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import gmse_core
from benchmarks.coverage.populations import POPULATIONS
from benchmarks.measure import print_markdown
from gmse_core.release.judging import judge
from gmse_core.release.publishing import publish
from gmse_core.release.rules import Rules
from gmse_core.table.question import parse_question

CASES = ("each table alone, as without hierarchies", "hierarchies", "hierarchies and noise, as in the preview")


@dataclass(frozen=True)
class Audit:
    domains: int
    small: int
    withheld: int
    pinned: list[tuple[str, ...]]  # the variables of each withheld domain whose size follows


def saber() -> gmse_core.Engine:
    population = POPULATIONS["saber"]
    return population.fit(np.random.default_rng(0).random(len(population.register)) < 0.1)


def _published(engine: gmse_core.Engine, case: str, estimator: str) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    """The sizes in each table on offer, margins too."""
    fitted, question = engine._fitted, parse_question(engine._fitted, estimator=estimator)
    rules = replace(Rules.of(fitted.project, is_preview=True), perturbed=case == CASES[2])
    alone = patch("gmse_core.release.judging.nesting", lambda _, names: {name: frozenset([name]) for name in names})
    for depth in range(fitted.project.preview_depth + 1):
        for by in combinations(fitted.project.public_variables, depth):
            if case == CASES[0]:
                with alone:
                    judged = judge(fitted, by, None, question, rules)
            else:
                judged = judge(fitted, by, None, question, rules)
            yield by, publish(fitted, judged, None, question, rules).table.query("category == 'Total'")


def audit(engine: gmse_core.Engine, case: str, estimator: str = "expected") -> Audit:
    """The visitor also knows how places nest, which domains are empty, and that the others have a unit."""
    cells, tables = engine._cells, dict(_published(engine, case, estimator))
    frame = pd.DataFrame({name: np.take(item.levels, item.codes) for name, item in cells.variables.items()}).assign(
        all=0
    )
    # The same people are one unknown, in whichever table.
    tags, numbers, unknown_of_cell = pd.Series(np.random.default_rng(0).integers(2**40, size=len(frame))), {}, {}
    for by in tables:
        sums = tags.groupby([frame[name] for name in ("all", *by)]).transform("sum")
        unknown_of_cell[by] = sums.map(
            {tag: numbers.setdefault(tag, (len(numbers), by))[0] for tag in sums.unique()}
        ).to_numpy()
    truth, owner = np.zeros(len(numbers)), [by for _, by in numbers.values()]
    low, high, withheld = np.ones(len(truth)), np.full(len(truth), np.inf), np.zeros(len(truth), dtype=bool)
    for by, table in tables.items():
        truth[np.unique(unknown_of_cell[by])] = pd.Series(cells.sizes).groupby(unknown_of_cell[by]).sum()
        for names in (names for size in range(len(by) + 1) for names in combinations(by, size)):
            rows = table[
                np.all([table["category"] == "Total", *((table[n] == "Total") != (n in names) for n in by)], axis=0)
            ]
            keys = frame[["all", *names]].assign(unknown=unknown_of_cell[names]).drop_duplicates()
            rows = rows.assign(all=0).merge(keys)
            np.fmax.at(low, rows["unknown"], rows["ci_low"])
            np.fmin.at(high, rows["unknown"], rows["ci_high"])
            withheld[rows["unknown"][rows["status"] == "confidential"]] = True

    equations = []
    for fine, coarse in ((a, b) for a in unknown_of_cell.values() for b in unknown_of_cell.values() if a is not b):
        part, whole = np.array(np.divmod(np.unique(fine * len(truth) + coarse), len(truth)))
        if len(set(part)) == len(part):
            wholes, row = np.unique(whole, return_inverse=True)
            entries = np.append(np.ones(len(part)), -np.ones(len(wholes)))
            places = np.append(row, np.arange(len(wholes))), np.append(part, wholes)
            equations.append(sparse.coo_array((entries, places), (len(wholes), len(truth))))
    pinned = _pinned(sparse.vstack(equations), np.column_stack([low, high]), truth, np.flatnonzero(withheld))
    return Audit(len(truth), int((truth < 10).sum()), int(withheld.sum()), [owner[number] for number in pinned])


def _pinned(equations: sparse.sparray, bounds: np.ndarray, truth: np.ndarray, waiting: np.ndarray) -> list[int]:
    """Any solution in which a size differs by a unit clears that size, so many are pushed at once, at first."""
    random, pinned = np.random.default_rng(0), []

    def moved(numbers: np.ndarray, directions: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(truth))
        costs[numbers] = directions
        near = np.column_stack([np.maximum(bounds[:, 0], truth - 2), np.minimum(bounds[:, 1], truth + 2)])
        solution = linprog(
            costs, A_eq=equations, b_eq=np.zeros(equations.shape[0]), bounds=near if len(numbers) > 1 else bounds
        )
        return np.abs(solution.x - truth) > 0.999

    idle = 0
    while len(waiting) > 1 and idle < 3:
        left = waiting[~moved(waiting, random.normal(size=len(waiting)))[waiting]]
        waiting, idle = left, idle + 1 if len(left) == len(waiting) else 0
    for number in waiting[:, None]:
        if not any(moved(number, np.array([sign]))[number[0]] for sign in (1, -1)):
            pinned.append(int(number[0]))
    return pinned


if __name__ == "__main__":
    rows = []
    for name, engine in {"demo": gmse_core.load(), "Saber": saber()}.items():
        for case, estimator in [*((case, "expected") for case in CASES), (CASES[2], "multilevel")]:
            found = audit(engine, case, estimator)
            rows.append(
                [
                    name,
                    case,
                    estimator,
                    *(f"{n:,}" for n in (found.domains, found.small, found.withheld, len(found.pinned))),
                ]
            )
    print_markdown(["register", "protection", "estimator", "domains", "too small", "withheld", "pinned"], rows)

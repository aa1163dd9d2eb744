"""An outside visitor takes every table of the preview, and bounds each withheld size by linear programming.

python -m benchmarks.audit

It then tries the four ways of `disclosures.py`, which also use the estimates.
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
from tests.support.registers import partly_nested

CASES = ("each table alone, as without hierarchies", "hierarchies", "hierarchies and noise, as in the preview")
PLACES = ("region", "area")


@dataclass(frozen=True)
class Audit:
    domains: int
    small: int
    withheld: int
    pinned: list[tuple[str, ...]]  # the variables of each withheld or small domain whose size follows


def saber() -> gmse_core.Engine:
    population = POPULATIONS["saber"]
    return population.fit(np.random.default_rng(0).random(len(population.register)) < 0.1)


def in_part(seed: int, depth: int = 2) -> gmse_core.Engine:
    """A random register whose `PLACES` nest only in part."""
    variables = [*PLACES, "sex", "age"]
    return gmse_core.fit(partly_nested(seed), outcome="y", covariates=[], domains=variables, preview_depth=depth)


def _published(engine: gmse_core.Engine, case: str, estimator: str) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    """The sizes in each table on offer, margins too."""
    fitted, question = engine._fitted, parse_question(engine._fitted, estimator=estimator)
    rules = replace(Rules.of(fitted.project, is_preview=True), perturbed=case == CASES[2])
    alone = patch("gmse_core.release.nesting.Nesting._related", return_value={})
    for depth in range(fitted.project.preview_depth + 1):
        for by in combinations(fitted.project.public_variables, depth):
            if case == CASES[0]:
                with alone:
                    judged = judge(fitted, by, None, question, rules)
            else:
                judged = judge(fitted, by, None, question, rules)
            yield by, publish(fitted, judged, None, question, rules).table.query("category == 'Total'")


def audit(engine: gmse_core.Engine, case: str, estimator: str = "expected", places: tuple[str, ...] = ()) -> Audit:
    """The visitor also knows how places nest, which domains are empty, and that the others have a unit.

    `places` are variables that nest only in part. Each table that has one is then also crossed with them all, on offer
    or not: the visitor knows which of those domains are empty too, and looks for the sizes of the small ones.
    """
    cells, tables = engine._cells, dict(_published(engine, case, estimator))
    frame = pd.DataFrame({name: np.take(item.levels, item.codes) for name, item in cells.variables.items()}).assign(
        all=0
    )
    # The same people are one unknown, in whichever table.
    tags, numbers, unknown_of_cell = pd.Series(np.random.default_rng(0).integers(2**40, size=len(frame))), {}, {}
    crossed = [tuple(dict.fromkeys([*by, *places])) for by in tables if set(by) & set(places)]
    for by in dict.fromkeys([*tables, *crossed]):
        sums = tags.groupby([frame[name] for name in ("all", *by)]).transform("sum")
        unknown_of_cell[by] = sums.map(
            {tag: numbers.setdefault(tag, (len(numbers), by))[0] for tag in sums.unique()}
        ).to_numpy()
    truth, owner = np.zeros(len(numbers)), [by for _, by in numbers.values()]
    low, high, withheld = np.ones(len(truth)), np.full(len(truth), np.inf), np.zeros(len(truth), dtype=bool)
    for unknowns in unknown_of_cell.values():
        truth[np.unique(unknowns)] = pd.Series(cells.sizes).groupby(unknowns).sum()
    for by, table in tables.items():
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
    is_small = truth < engine._project.minimum_units
    pinned = pinned_sizes(
        sparse.vstack(equations), np.column_stack([low, high]), truth, np.flatnonzero(withheld | is_small)
    )
    return Audit(len(truth), int(is_small.sum()), int(withheld.sum()), [owner[number] for number in pinned])


def pinned_sizes(equations: sparse.sparray, bounds: np.ndarray, truth: np.ndarray, waiting: np.ndarray) -> list[int]:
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


def rows() -> Iterator[list[str]]:
    def row(name: str, case: str, estimator: str, audits: list[Audit]) -> list[str]:
        counts = np.sum([[item.domains, item.small, item.withheld, len(item.pinned)] for item in audits], axis=0)
        return [name, case, estimator, *(f"{count:,}" for count in counts)]

    for name, engine in {"demo": gmse_core.load(), "Saber": saber()}.items():
        for case, estimator in [*((case, "expected") for case in CASES), (CASES[2], "multilevel")]:
            yield row(name, case, estimator, [audit(engine, case, estimator)])
    engines = [in_part(seed) for seed in range(30)]
    for case in CASES[:2]:
        yield row("30 that nest in part", case, "expected", [audit(item, case, places=PLACES) for item in engines])


if __name__ == "__main__":
    print_markdown(["register", "protection", "estimator", "domains", "too small", "withheld", "pinned"], rows())
    from benchmarks import disclosures  # which uses this file's linear programme

    print_markdown(["way", "without the protection", "with it"], disclosures.rows())

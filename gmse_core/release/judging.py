"""Judge a table and all its margins: their figures with any noise, their protection, and each cell's status."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Floats, Mask
from gmse_core.cells.data import Cells
from gmse_core.domain.crossing import crossing_of
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains, build_domains, listed
from gmse_core.domain.periods import filter_by_period, spelt_out
from gmse_core.errors import GmseError
from gmse_core.model.fitted import Fitted
from gmse_core.release.benchmarks import printed_zeros
from gmse_core.release.breakdowns import tags_of
from gmse_core.release.context import Context, Scope
from gmse_core.release.crossed import judge_crossed
from gmse_core.release.judged import TOTAL, Judged, in_order
from gmse_core.release.nesting import Names
from gmse_core.release.persons import Persons, category_totals
from gmse_core.release.perturbation import MOST_NOISE, noise_cv, noisy_sizes, perturbed, perturbed_rates
from gmse_core.release.rounding import (
    rounded,
    rounding_cv,
    rounding_of_figures,
    rounding_of_rates,
    rounding_of_sizes,
    significant_step,
)
from gmse_core.release.rules import Rules
from gmse_core.release.stand_ins import StandIns
from gmse_core.table.estimates import Columns
from gmse_core.table.intervals import two_sided
from gmse_core.table.notices import multilevel_gain
from gmse_core.table.question import Question


def judge(
    fitted: Fitted,
    by: Sequence[str] | str | None,
    where: Filter | None,
    question: Question,
    rules: Rules,
    cells: Cells | None = None,
    context: Context | None = None,
) -> Judged:
    """`cells` may stand in for the engine's, with the same cells under merged levels.

    Each period is judged and protected as a table of its own, so there is no margin over periods.
    """
    question.refuse_values("A release table")
    fitted, question = fitted.within(where), replace(question, is_blurred=True)
    cells, context = cells or fitted.cells, context or Context()
    names, crossing = tuple(dict.fromkeys(listed(by))), crossing_of(fitted, by, where)
    where, passing = crossing.split(where) if crossing else (where, np.ones(0, dtype=bool))

    def in_one_period(by: Sequence[str], where: Filter | None) -> Judged:
        check_dimensions(by)
        plain = partial(_judge, by=crossing.without(by) if crossing else by, where=where, rules=rules, context=context)
        if crossing is None:
            return plain(fitted, question=question, cells=cells)
        return judge_crossed(crossing, by, where, passing, question, rules, context, plain)

    if cells.periods is None or cells.period not in names:
        return in_one_period(names, spelt_out(cells, names, where))
    build_domains(cells, crossing.without(names) if crossing else by, where)  # the limit on its size is for all of it
    others, filters = [name for name in names if name != cells.period], filter_by_period(cells, names, where)
    parts = {cells.periods.positions[level]: in_one_period(others, own) for level, own in filters.items()}
    return _joined(parts, names, cells.period) if parts else in_one_period(names, where)


def check_dimensions(names: Sequence[str]) -> None:
    if len(names) > limits.RELEASE_DIMENSIONS:
        raise GmseError(f"A release table may have {limits.RELEASE_DIMENSIONS} breakdowns. Leave some out.")


def _joined(parts: Mapping[int, Judged], by: tuple[str, ...], period: str) -> Judged:
    """One table from those of the periods, which are given by their codes."""
    codes = np.concatenate([np.insert(part.codes, by.index(period), code, axis=1) for code, part in parts.items()])
    order, tables = in_order(codes), list(parts.values())
    arrays = [name for name, value in vars(tables[0]).items() if isinstance(value, np.ndarray) and name != "codes"]
    joined: Columns = {name: np.concatenate([getattr(part, name) for part in tables])[order] for name in arrays}
    return replace(
        tables[-1],
        by=by,
        above={**tables[-1].above, period: frozenset()},
        codes=codes[order],
        figures={name: np.concatenate([part.figures[name] for part in tables])[order] for name in tables[0].figures},
        protections=tuple(item for part in tables for item in part.protections),
        notices=tuple(dict.fromkeys(notice for part in tables for notice in part.notices)),
        **joined,
    )


def _judge(
    fitted: Fitted,
    by: Sequence[str],
    where: Filter | None,
    question: Question,
    rules: Rules,
    context: Context,
    cells: Cells | None = None,
) -> Judged:
    cells = cells or fitted.cells
    finest = build_domains(cells, by, where)
    names = tuple(finest.by)
    scope = Scope.of(context, cells, where, Persons(fitted, question, rules))
    protection = scope.protection(finest)

    parts: list[Columns] = []
    for subset in (subset for size in range(len(names), -1, -1) for subset in combinations(names, size)):
        domains = finest if subset == names else build_domains(cells, subset, where)
        found = context.estimates(fitted, domains, question if question.among else question.totals())
        found = found | {"stand_in_cv": np.zeros_like(found["estimate"])}
        if stand_ins := scope.stand_ins(domains, names, protection):
            found = stand_ins.applied(found, question)
        if question.among:
            part = _rates(fitted, domains, question, rules, found, stand_ins)
        else:
            part = (_amounts if question.has_values else _figures)(fitted, domains, question, rules, found)
        part = _with_zeros(part, printed_zeros(fitted, domains, question), rules)
        part["codes"] = np.full((len(domains), len(names)), TOTAL)
        for name, label in domains.by.items():
            part["codes"][:, names.index(name)] = label.codes
        parts.append(part | {"tags": tags_of(domains)})

    codes = np.concatenate([part["codes"] for part in parts])
    order = in_order(codes)
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    columns["protected"] = np.isin(columns["tags"], protection.withheld)
    judged_cv = np.where(columns["is_printed_zero"], 0, columns[rules.basis])
    return Judged(
        by=names,
        above={name: _nests_in(cells, name, names) for name in names},
        codes=columns["codes"],
        units=columns["units"][:, 0].astype(np.float64),
        sizes=columns["sizes"],
        size_cv=columns["size_cv"],
        size_limits=np.maximum(columns["sizes"][:, None] + MOST_NOISE * rules.perturbed * np.array([-1, 1]), 0),
        figures={name: columns[name] for name in ("estimate", rules.basis, "ci_low", "ci_high", "total")},
        added_cv=columns["added_cv"],
        check_failed=columns["check_failed"],
        protected=columns["protected"],
        tags=columns["tags"],
        protections=(protection,),
        reasons=rules.reasons(judged_cv, columns["check_failed"], columns["protected"][:, None]),
        multilevel_gain=0 if question.estimator.is_bound else multilevel_gain(parts[0]),
        notices=tuple(scope.nesting.notices(scope.nesting.around(names))),
        is_moved=np.asarray(columns["stand_in_cv"].any(axis=1)),
    )


def _nests_in(cells: Cells, name: str, others: Sequence[str]) -> Names:
    """Those of the others that this variable nests in throughout the register, which is how a table is laid out."""
    own, candidates = cells.variables[name], (cells.variables[other] for other in others if other != name)
    return frozenset(
        item.name for item in candidates if 1 < len(item.levels) <= len(own.levels) and item.follows_from(own)
    )


def _figures(fitted: Fitted, domains: Domains, question: Question, rules: Rules, columns: Columns) -> Columns:
    """From the estimated totals to the figures with any noise, before rounding. The judged CV counts both."""
    totals, sizes = columns["estimate"], columns["units"][:, 0].astype(np.float64)
    noise = np.zeros(len(sizes))
    if rules.perturbed:
        sizes = noisy_sizes(fitted, domains.membership, rules.minimum_units)
        columns |= perturbed(columns, sizes, question)
        # Over the size as it is published, or the CV would undo the rounding.
        noise = noise_cv(sizes if question.share else rounded(sizes, rules.rounding))
    elif question.share:
        columns |= {name: columns[name] / columns["units"] for name in ("estimate", "ci_low", "ci_high")}
    rounding = rounding_of_figures(columns["estimate"], totals, sizes, question.share, rules)
    added = np.where(totals > 0, np.hypot(np.hypot(noise[:, None], rounding), columns["stand_in_cv"]), 0)
    cv = _judged_cv(columns, added, rules)
    size_cv = np.zeros(len(sizes)) if question.share else np.hypot(noise, rounding_of_sizes(sizes, rules))
    return columns | {rules.basis: cv, "added_cv": added, "total": totals, "sizes": sizes, "size_cv": size_cv}


def _amounts(fitted: Fitted, domains: Domains, question: Question, rules: Rules, columns: Columns) -> Columns:
    """The same for a quantity's totals, means and medians. A total is the mean times the size with any noise."""
    units = columns["units"].astype(np.float64)
    sizes = noisy_sizes(fitted, domains.membership, rules.minimum_units) if rules.perturbed else units[:, 0]
    is_total = question.measure_name == "total"
    factor = sizes[:, None] / units if is_total else 1 / units if question.share else 1
    estimate, low, high = (columns[name] * factor for name in ("estimate", "ci_low", "ci_high"))
    # Over the size as it is published, or the CV would undo the rounding.
    noise = noise_cv(rounded(sizes, rules.rounding))[:, None] * (rules.perturbed and is_total)
    margin = two_sided(question.confidence) * noise * estimate
    low, high = estimate - np.hypot(estimate - low, margin), estimate + np.hypot(high - estimate, margin)
    rounding = rounding_cv(np.abs(estimate), significant_step(estimate))
    added = np.where(estimate != 0, np.hypot(np.hypot(noise, rounding), columns["stand_in_cv"]), 0)
    figures = {"estimate": estimate, "ci_low": low, "ci_high": high, rules.basis: _judged_cv(columns, added, rules)}
    return columns | figures | {"added_cv": added, "total": units, "sizes": sizes, "size_cv": np.zeros(len(sizes))}


def _rates(
    fitted: Fitted, domains: Domains, question: Question, rules: Rules, columns: Columns, stand_ins: StandIns | None
) -> Columns:
    """The same for rates. Their margin over the categories is 100%, wherever there is a rate."""
    totals, noise = np.nan_to_num(columns["estimate"]) * columns["denominator"], np.zeros(1)
    if rules.perturbed:
        sizes = noisy_sizes(fitted, domains.membership, rules.minimum_units)
        single = category_totals(fitted, domains, question)
        single = np.maximum(single + stand_ins.category_shift(len(domains)), 0) if stand_ins else single
        columns |= perturbed_rates(columns, single, sizes, question)
        noise = columns["noise_cv"]
    noise = np.hypot(noise, columns["stand_in_cv"])
    added = np.where(totals > 0, np.hypot(noise, rounding_of_rates(columns["estimate"])), 0)
    cv = np.where(np.isnan(columns["estimate"]), np.nan, _judged_cv(columns, added, rules))
    size_cv = np.where(np.isnan(cv).all(axis=1), np.nan, 0)
    margin = {"units": columns["denominator"], "sizes": np.ones(len(domains)), "size_cv": size_cv}
    return columns | margin | {rules.basis: cv, "added_cv": added, "total": totals}


def _with_zeros(columns: Columns, is_zero: Mask, rules: Rules) -> Columns:
    """A zero that is in print is released as it is. It has no CV, and keeps the upper end of its interval."""
    is_zero = is_zero & (columns["units"] >= 1) & ~np.isnan(columns["estimate"])  # a rate needs a denominator
    return columns | {
        **{name: np.where(is_zero, 0, columns[name]) for name in ("estimate", "total", "ci_low", "added_cv")},
        rules.basis: np.where(is_zero, np.nan, columns[rules.basis]),
        "size_cv": np.where(is_zero.any(axis=1), np.nan_to_num(columns["size_cv"]), columns["size_cv"]),
        "is_printed_zero": is_zero,
    }


def _judged_cv(columns: Columns, added: Floats, rules: Rules) -> Floats:
    # At a fitted share of one, the paper's CV is a false zero.
    return np.where(np.isnan(columns["cv_full"]), np.nan, np.sqrt(columns[rules.basis] ** 2 + added**2))

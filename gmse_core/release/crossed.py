"""Judge a cross-table. Its margin over the other outcome is the outcome's own table, figure for figure.

A group that the other outcome defines has an estimated size, and is held to the rules as a rate's denominator is. It is
also withheld wherever either outcome's own table withholds its domain, or has moved that domain's estimates.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from gmse_core.arrays import Floats, Mask
from gmse_core.domain.crossing import Crossing
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.membership import Domains, all_domains
from gmse_core.model.fitted import Fitted
from gmse_core.release.breakdowns import tags_of, tags_of_categories
from gmse_core.release.context import Context
from gmse_core.release.judged import TOTAL, Judged, in_order
from gmse_core.release.nesting import Nesting
from gmse_core.release.persons import Persons
from gmse_core.release.perturbation import noise_cv, noisy_sizes
from gmse_core.release.protection import protect_table
from gmse_core.release.rounding import rounded, rounding_cv, significant_step, step_of
from gmse_core.release.rules import PROTECTED, Rules
from gmse_core.table.estimates import Columns, groups_of, joined
from gmse_core.table.question import Question, parse_question

_OF_DOMAINS = ("codes", "units", "sizes", "size_cv", "size_limits", "added_cv", "check_failed", "tags", "reasons")


def judge_crossed(
    crossing: Crossing,
    by: Sequence[str],
    where: Filter | None,
    passing: Mask,
    question: Question,
    rules: Rules,
    context: Context,
    plain: Callable[..., Judged],
) -> Judged:
    """`where` is the filter on the register, and `passing` has the other outcome's categories that pass it.

    `plain` judges a fit's own table by the register's variables, given its `question`.
    """
    fitted, name, names = crossing.fitted, crossing.other.name, tuple(by)
    own, other = plain(fitted, question=question), fitted.of_outcome(name)
    estimator = question.estimator.name if question.estimator.name in other.project.estimators else "multilevel"
    of_other = parse_question(other, estimator=estimator, confidence=question.confidence)
    theirs = plain(other, question=of_other)
    if not (len(own.codes) and passing.any()):  # no unit passes the filter
        return _emptied(replace(own, codes=np.zeros((len(own.codes), len(names)), dtype=int)), names, name)

    def domains_by(subset: Sequence[str]) -> Domains:
        whole = all_domains(fitted.cells, crossing.without(subset), where)
        return crossing.expanded(whole, subset, np.tile(passing, (len(whole), 1)))

    # The margin over all the other outcome's categories is the own table.
    is_margin_own = bool(passing.all())
    subsets = [subset for size in range(len(names) + 1) for subset in combinations(names, size)]
    parts = [
        _of_groups(fitted, domains_by(subset), names, question, of_other, rules, context)
        for subset in subsets
        if name in subset or not is_margin_own
    ]
    if is_margin_own:
        codes = np.insert(own.codes, names.index(name), TOTAL, axis=1) if name in names else own.codes
        whole = {key: getattr(own, key) for key in _OF_DOMAINS} | own.figures | {"codes": codes}
        parts.append(
            whole
            | {"group_tags": own.tags * tags_of_categories(passing[None]), "is_own": np.ones(len(codes), dtype=bool)}
        )
    order = in_order(np.concatenate([part["codes"] for part in parts]))
    columns = {key: np.concatenate([part[key] for part in parts])[order] for key in parts[0]}

    is_own, tags = columns["is_own"], columns["tags"]
    told = np.concatenate([table.tags[table.protected | table.is_moved] for table in (own, theirs)])
    forced = np.where(is_own, np.isin(tags, own.tags[own.protected]), np.isin(tags, told))
    nesting = Nesting(fitted.cells, rules.minimum_units, select(fitted.cells, where), [name] * (name in names))
    finest = domains_by(list(dict.fromkeys([*nesting.around(names), *names])))
    protection = protect_table(names, nesting, finest, Persons(fitted, question, rules), columns["group_tags"][forced])
    protected = forced | np.isin(columns["group_tags"], protection.withheld)
    reasons = np.where(protected[:, None], PROTECTED, columns["reasons"])
    of_domains: dict[str, Any] = {key: columns[key] for key in _OF_DOMAINS} | {"reasons": reasons}
    return replace(
        own,
        **of_domains,
        by=names,
        above={**own.above, name: frozenset()},
        figures={key: columns[key] for key in own.figures},
        protected=protected,
        is_moved=is_own & np.isin(tags, own.tags[own.is_moved]),
        crossed=name,
    )


def _emptied(table: Judged, by: tuple[str, ...], other: str) -> Judged:
    arrays: Columns = {key: item[:0] for key, item in vars(table).items() if isinstance(item, np.ndarray)}
    figures = {key: item[:0] for key, item in table.figures.items()}
    return replace(table, **arrays, by=by, above={**table.above, other: frozenset()}, figures=figures, crossed=other)


def _of_groups(
    fitted: Fitted,
    domains: Domains,
    by: Sequence[str],
    question: Question,
    of_other: Question,
    rules: Rules,
    context: Context,
) -> Columns:
    """The figures of some groups. Noise in the size of the register's domain is passed on to the totals within it."""
    found, whole = context.estimates(fitted, domains, question), replace(domains, crossed=None)
    exact, size = whole.membership @ fitted.cells.sizes, _sizes(fitted, domains, of_other, context)
    noisy = noisy_sizes(fitted, whole.membership, rules.minimum_units) if rules.perturbed else exact
    factor, noise = (noisy / exact)[:, None], noise_cv(rounded(noisy, rules.rounding))[:, None] * rules.perturbed
    is_total = question.measure_name == "total"

    def published(columns: Columns, is_total: bool, step: Callable[[Floats], Floats | float]) -> Columns:
        figures = {key: columns[key] * (factor if is_total else 1) for key in ("estimate", "ci_low", "ci_high")}
        estimate = np.abs(np.nan_to_num(figures["estimate"]))
        added = np.where(estimate > 0, np.hypot(noise * is_total, rounding_cv(estimate, step(estimate))), 0)
        cv = np.where(np.isnan(columns["cv_full"]), np.nan, np.hypot(columns[rules.basis], added))
        return figures | {rules.basis: cv, "added_cv": added}

    step = significant_step if question.has_values else lambda _: step_of(question.share, rules)
    figures, size = published(found, is_total, step), published(size, True, lambda _: rules.rounding)
    units = found["denominator"][:, :1] if question.among else found["units"]
    has_figure = ~np.isnan(figures[rules.basis]).all(axis=1)
    codes = [domains.by[name].codes if name in domains.by else np.full(len(domains), TOTAL) for name in by]
    people = units if question.has_values else np.nan_to_num(found["estimate"]) * (1 if is_total else units)
    return figures | {
        "total": people,
        "codes": np.array(codes, dtype=np.int64).reshape(len(by), len(domains)).T,
        "units": units[:, 0],
        "sizes": size["estimate"][:, 0],
        "size_cv": size[rules.basis][:, 0] if is_total else np.where(has_figure, 0, np.nan),
        "size_limits": np.hstack([size["ci_low"], size["ci_high"]]),
        "check_failed": found["check_failed"],
        "tags": tags_of(whole),
        "group_tags": tags_of(domains),
        "reasons": rules.reasons(figures[rules.basis], found["check_failed"], np.zeros((1, 1), dtype=bool)),
        "is_own": np.zeros(len(domains), dtype=bool),
    }


def _sizes(fitted: Fitted, domains: Domains, question: Question, context: Context) -> Columns:
    """Each group's size with its errors, as the other outcome's own table has them."""
    parts = []
    for rows, group in groups_of(fitted, domains):
        summed = replace(question, columns=("size",), merge=group.levels[:, None])
        parts.append((rows, context.estimates(group.other, replace(domains.at(rows), crossed=None), summed)))
    return joined(parts)

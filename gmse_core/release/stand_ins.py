"""Keep the estimates from telling a withheld size.

An area's estimate adds up its groups' sizes times their probabilities, which other figures show. Its share of the
employed would thus tell its three foreigners. So where the area's table by citizenship withholds some groups, the
estimate is moved to what it would be if those had *stand-in* sizes with the same sum. See docs/confidentiality.md.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmse_core.arrays import Floats, Ints, Mask, divide, one_per_row, sums
from gmse_core.domain.membership import Domains, build_domains
from gmse_core.model.fitted import Fitted
from gmse_core.release.persons import category_totals
from gmse_core.table.estimates import Columns
from gmse_core.table.intervals import two_sided
from gmse_core.table.question import Question, parse_question

# A variable with more levels is a place, and no category is tied to it.
_MOST_TIED_LEVELS = 200
# A level is linked to the categories that have this share of its units.
_LINKED_SHARE = 0.01
# An estimate that moves by less than a tenth of a unit tells nothing.
_LEAST_VARIANCE = 0.01
# The median of a standard normal number's square.
_MEDIAN_SQUARE = 0.455


def _paper_totals(fitted: Fitted, domains: Domains) -> Floats:
    """(domains × categories). They hold no sampled unit's own answer."""
    return category_totals(fitted, domains, parse_question(fitted, estimator="expected"))


def tied_variables(fitted: Fitted) -> list[str]:
    """Those with some levels that have some categories all to themselves, as children have "Under 15".

    Such a category's total is the size of those levels, whether rules, known values or the sample made it so.
    """

    def is_tied(name: str) -> bool:
        totals = _paper_totals(whole, build_domains(whole.cells, name, None))
        links = sparse.csr_array(totals > _LINKED_SHARE * totals.sum(axis=1, keepdims=True)).astype(np.float64)
        return bool(connected_components(links @ links.T, directed=False)[0] > 1)

    whole = fitted.within()
    names = [name for name, item in whole.cells.predictive.items() if 1 < len(item.levels) <= _MOST_TIED_LEVELS]
    return fitted.model.memo.once(
        "tied", lambda: [name for name in names if name != whole.cells.period and is_tied(name)]
    )


def told_variables(fitted: Fitted, tabulated: Iterable[str]) -> list[str]:
    """The variables whose sizes an estimate could tell: the tied ones, and the covariates that some table shows."""
    variables, shown = fitted.cells.variables, set(tabulated) & set(fitted.project.predictors)
    names = [name for name in variables if name != fitted.cells.period and name in {*shown, *tied_variables(fitted)}]
    finest: list[str] = []  # a coarser variable's groups would be replaced twice
    for name in sorted(names, key=lambda name: (-len(variables[name].levels), name)):
        finest += [name] * (not any(variables[name].follows_from(variables[other]) for other in finest))
    return finest


@dataclass(frozen=True, eq=False)
class StandIns:
    """The groups that get a stand-in size. Its domain's largest withheld group makes up the difference."""

    domain: Ints
    units: Floats  # the stand-in less the true size
    variance: Floats  # of that, as a reader sees it
    direction: Floats  # (groups × categories): what one such unit adds to the domain's totals

    @classmethod
    def joined(cls, parts: Sequence["StandIns"]) -> "StandIns":
        return cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True)))

    def _added(self, values: Floats, n_domains: int) -> Floats:
        return one_per_row(self.domain, np.ones(len(self.domain)), n_domains).T @ values

    def category_shift(self, n_domains: int) -> Floats:
        return self._added(self.units[:, None] * self.direction, n_domains)

    def applied(self, columns: Columns, question: Question) -> Columns:
        """A table's totals or rates with the stand-ins. `stand_in_cv` is their error, which the intervals include."""
        if question.is_median:  # it is no linear function of the sizes
            return columns
        estimate, n_domains = columns["estimate"], len(columns["estimate"])
        moves = self.direction if question.merge is None else self.direction @ question.merge
        least, most = (-np.inf, np.inf) if question.has_values else (0, columns["units"])
        if question.denominator is not None:  # a rate R = A / B moves by (ΔA − R ΔB) / (B + ΔB)
            of_whole = (self.direction @ question.denominator)[:, None]
            whole = np.maximum(columns["denominator"] + self._added(self.units[:, None] * of_whole, n_domains), 1)
            moves, most = (moves - np.nan_to_num(estimate)[self.domain] * of_whole) / whole[self.domain], 1
        error = np.sqrt(self._added(self.variance[:, None] * moves**2, n_domains))
        moved = np.clip(estimate + self._added(self.units[:, None] * moves, n_domains), least, most)
        margin = two_sided(question.confidence) * error
        found = {
            "estimate": moved,
            "ci_low": np.maximum(moved - np.hypot(estimate - columns["ci_low"], margin), least),
            "ci_high": np.minimum(moved + np.hypot(columns["ci_high"] - estimate, margin), most),
            **{name: columns[name] * divide(abs(estimate), abs(moved), np.nan) for name in ("cv", "cv_full")},
        }
        changed = {name: np.where(error > 0, values, columns[name]) for name, values in found.items()}
        return columns | changed | {"stand_in_cv": divide(error, abs(moved))}


def blur_of(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    """The variance of each estimate around the paper's, which a reader can predict: (domains × categories).

    Real answers, areas' own effects and random draws all add to it. It is taken to grow with the domain's size.
    """
    sizes = (domains.membership @ fitted.cells.sizes)[:, None]
    squares = (category_totals(fitted, domains, question) - _paper_totals(fitted, domains)) ** 2
    return sizes * np.median(squares / sizes, axis=0) / _MEDIAN_SQUARE + _LEAST_VARIANCE


def find_stand_ins(
    fitted: Fitted,
    domains: Domains,
    groups: Domains,
    variable: str,
    blur: Floats,
    is_withheld: Callable[[bool], Mask],
    minimum: int,
) -> StandIns | None:
    """`groups` are the `domains` broken down by the `variable`. None if no estimate needs to move.

    `is_withheld` tells which groups are, and with True also those that a table of them would withhold.
    """
    sizes, owner = groups.membership @ fitted.cells.sizes, np.zeros(groups.membership.shape[1], dtype=np.int64)
    owner[domains.membership.indices] = np.repeat(np.arange(len(domains)), np.diff(domains.membership.indptr))
    domain, level = owner[groups.membership.indices[groups.membership.indptr[:-1]]], groups.by[variable].codes
    if len(groups) == len(domains) or not (hidden := is_withheld(False) | (sizes < minimum)).any():
        return None
    expected = sums(domain, sizes, 0)[domain] * sums(level, sizes, 0)[level] / sizes.sum()
    keys = groups.membership @ fitted.sums.keys() * 2**16 % 1  # other digits than those of the sizes' noise
    stand_in, variance = _stand_in_sizes(sizes, expected, keys, minimum)
    shares = _paper_totals(fitted, groups) / sizes[:, None]

    def of(hidden: Mask) -> StandIns | None:
        hidden, largest = _with_partners(hidden, domain, sizes)
        direction = shares - shares[largest[domain]]
        direction[np.abs(direction) < 1e-6] = 0
        # Where the blur hides more than a reader's doubt about the size, the estimate tells nothing new.
        if not (told := hidden & (direction**2 * variance[:, None] > blur[domain]).any(axis=1)).any():
            return None
        # No small group takes more than an equal part of the withheld units, so that the largest keeps some.
        equal = divide(sums(domain, sizes * hidden, 0), sums(domain, hidden * 1.0, 0))[domain]
        units = np.where(sizes < minimum, np.minimum(stand_in, equal), stand_in) - sizes
        return StandIns(domain[told], units[told], variance[told], direction[told])

    # Finding what a table of the groups would withhold takes long, and matters only if a small one is told.
    return of(hidden) and of(hidden | is_withheld(True))


def _with_partners(hidden: Mask, domain: Ints, sizes: Floats) -> tuple[Mask, Ints]:
    """The groups that take part, and each domain's largest such. A lone withheld group gets the largest other one."""
    count = np.bincount(domain, hidden)
    order = np.lexsort([sizes, hidden != (count[domain] == 1), domain])
    largest = order[np.cumsum(np.bincount(domain)) - 1]
    hidden = hidden & (np.bincount(domain) > 1)[domain]
    hidden[largest[(count == 1) & (np.bincount(domain) > 1)]] = True
    return hidden, largest


def _stand_in_sizes(sizes: Floats, expected: Floats, keys: Floats, minimum: int) -> tuple[Floats, Floats]:
    """Each withheld group's stand-in size, and the variance of the true size around it.

    A group under the minimum gets a reader's best guess, which does not depend on its size: the mean of an exponential
    distribution around the `expected` size, cut off at the minimum. A larger one is withheld only to protect such a
    group, and gets uniform noise as wide as that group's possible sizes.
    """
    width = max(minimum - 1, 1)
    rate = np.clip(width / expected, 1e-3, 50)
    guess = np.maximum(0.5 + width * (1 / rate - 1 / np.expm1(rate)), 1)
    doubt = width**2 * (1 / rate**2 - np.exp(rate) / np.expm1(rate) ** 2)
    is_small = sizes < minimum
    return np.where(is_small, guess, sizes + width * (keys - 0.5)), np.where(is_small, doubt + 0.5, width**2 / 12)

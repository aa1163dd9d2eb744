"""Which terms are fitted, where a register offers more than can be computed in seconds.

All are, if they fit a budget. Otherwise pairs enter in the order of their evidence, and those that the sample
clearly shows may take several times the budget. A term that is left out keeps an estimate of its variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, sums
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.model.design import Design
from gmse_core.model.multilevel.layout import has_pattern_slots, is_local
from gmse_core.model.multilevel.mode import Split
from gmse_core.model.multilevel.terms import Candidates, Term, coarser_than, term_levels
from gmse_core.project.settings import Project

# The costs of `Budget.load`, as operations of one factorisation or numbers that are stored: how much terms without
# evidence may take, and how much single variables and pairs with clear evidence may.
_SPARE, _MOST = np.array([1e9, 1e6, 3e7, 5e6]), np.array([2e10, 4e7, 2.5e8, 6e7])
_LITTLE_MORE = 1.2
# Clear evidence, in standard errors.
_CLEAR = 2.5
# A variable with more levels than this is too large for the border.
_MANY_LEVELS = 1_000


@dataclass(frozen=True, eq=False)
class Budget:
    """What a set of terms would cost to fit, and which of the offered ones can be afforded."""

    cells: Cells
    project: Project
    design: Design
    offered: Candidates

    @lazy
    def block_variable(self) -> str:
        """The variable with most levels. Of two nested large ones the coarser, since the finer says little of it."""
        size = {name: len(self.cells.variables[name].levels) for name in reversed(self.cells.coarse_to_fine)}
        used = {name for term in (*self.offered.singles, *self.offered.pairs) for name in term}
        finest = max(size, key=lambda name: (name in used, size[name], name == self.project.area), default="")
        large = [name for name in coarser_than(self.cells, finest) if name in used and size[name] > _MANY_LEVELS]
        return min(large, key=size.__getitem__, default=finest)

    @lazy
    def _patterns(self) -> tuple[int, int, int, int]:
        """Upper bounds for the numbers of patterns, of sampled ones, of regions, and of patterns in one region."""
        cells, block = self.cells, self.block_variable
        names = tuple(name for name in cells.predictive if name != block or name in self.project.predictors)
        pattern, member = term_levels(cells, names)
        dividing = tuple(name for name in coarser_than(cells, block) if name in names)
        in_region = np.bincount(term_levels(cells, dividing, member)[0])
        sampled = np.count_nonzero(sums(pattern, cells.sampled, len(member)))
        return len(member), int(sampled), len(in_region), int(in_region.max())

    @lazy
    def _n_combinations(self) -> int:
        """The number of combinations of levels and bands. Unlike that of cells, pooling does not change it."""
        return len(term_levels(self.cells, tuple(self.cells.predictive))[1])

    @lazy
    def _own_entries(self) -> float:
        """How many of the project's own terms a sampled unit has, on average."""
        return float(
            np.average(np.diff(self.design.matrix.indptr), weights=self.design.pattern_sums(self.cells.sampled))
        )

    def load(self, terms: Sequence[Term]) -> Floats:
        """The costs of inverting the border, of the blocks' coupling, of the information, and of the design."""
        n_patterns, n_sampled, n_regions, in_region = self._patterns
        block, sizes, n_splits = self.block_variable, self.offered.sizes, len(self.cells.categories) - 1
        local = [term for term in terms if is_local(term, block)]
        width = sum(self._width(term) for term in local)
        random = sum(sizes[term] for term in terms if term not in local)
        n_border = len(self.design.terms) + random
        n_slots = in_region if has_pattern_slots(n_regions, in_region, n_border) else n_border
        entries = len(terms) - len(local) + self._own_entries
        costs = (
            n_splits * float(random) ** 3,
            n_splits * sizes.get((block,), 1) * width * max(width, n_slots),
            np.log2(n_splits + 1) * n_sampled * (entries + len(local)) ** 2,
            n_patterns * entries + self._n_combinations * len(local),
        )
        return np.array(costs)

    def _admit(self, chosen: list[Term], term: Term, budget: Floats) -> None:
        if (self.load([*chosen, term]) <= budget).all():
            chosen.append(term)

    def _width(self, term: Term) -> int:
        others = [name for name in term if name != self.block_variable]
        return self.offered.sizes[others[0],] if others else 1

    def first(self) -> list[Term]:
        """The terms that need no evidence: single variables as far as they fit, and the border's if all of those do."""
        chosen: list[Term] = [term for term in self.offered.singles if term == (self.block_variable,)]
        # The project's own terms may be over a budget by themselves. That must not keep the variables out.
        most = np.maximum(_MOST, 3 * self.load(chosen))
        for term in self.offered.singles:
            if term not in chosen:
                self._admit(chosen, term, most)
        pairs = [pair for pair in self.offered.pairs if not is_local(pair, self.block_variable)]
        spare = np.maximum(_SPARE, self.load(chosen) * _LITTLE_MORE)
        spare[1] = most[1]  # many blocks are no reason to leave out the border's pairs
        return self._with_cross([*chosen, *pairs], spare) or chosen

    def _with_cross(self, terms: list[Term], budget: Floats) -> list[Term] | None:
        options = [[*terms, cross] for cross in self.offered.crosses] + [terms]
        return next((option for option in options if (self.load(option) <= budget).all()), None)

    def everything(self) -> list[Term] | None:
        """All terms, if they fit."""
        return self._with_cross([*self.offered.singles, *self.offered.pairs], _SPARE)

    def choose(self, first: Sequence[Term], scores: dict[Term, tuple[float, float]]) -> list[Term]:
        """The terms to fit: `first`, then those with clear evidence, then others. `scores` are from `screen`."""
        chosen = list(first)
        strength = {pair: scores[pair][0] / scores[pair][1] for pair in self.offered.pairs if pair not in first}
        ranked = sorted(strength, key=lambda pair: -round(strength[pair], 6))
        clear = [pair for pair in ranked if strength[pair] > _CLEAR]
        most = np.maximum(_MOST, self.load(chosen))
        for term in clear:
            self._admit(chosen, term, most)
        spare = np.maximum(_SPARE, self.load(chosen) * _LITTLE_MORE)
        for term in (*self.offered.crosses, *ranked[len(clear) :]):
            if len(term) == 2 or all(len(other) <= 2 for other in chosen):
                self._admit(chosen, term, spare)
        return chosen


def screen(cells: Cells, splits: Sequence[Split], terms: Sequence[Term], block: str) -> dict[Term, tuple[float, float]]:
    """A moment estimate of each term's σ² and its standard error, from the residuals of a model without it.

    A level's summed residual T has the variance W + σ² (W² − Σ v²), where W = Σ v adds up its units' variances: the
    effect makes two units alike, but adds nothing to one unit's own variance. T is taken within the levels of the
    pair's own variables, or within the blocks, since the model has fitted those.
    """
    sampled = np.flatnonzero(cells.sampled)
    moments = np.zeros((len(splits), 4, len(sampled)))
    for own, split in zip(moments, splits, strict=True):
        residual, weight = split.binomial.residuals(split.logits)
        own_squares = weight**2 / split.binomial.trials
        own[:, np.searchsorted(sampled, split.binomial.cell)] = (
            residual,
            weight,
            own_squares,
            np.maximum(weight - 4 * own_squares, 0),
        )

    scores = {}
    for term in terms:
        piece, member = term_levels(cells, term if len(term) > 1 else (*term, block), sampled)
        level = term_levels(cells, term, sampled[member])[0]
        within = sorted(term, key=cells.coarse_to_fine.index) if len(term) > 1 else [block]
        margins = [cells.variables[name].codes[sampled[member]] for name in within]
        by_piece = ([sums(piece, values, len(member)) for values in own] for own in moments)
        excess, signal, noise = np.sum([_excess(own, margins, level) for own in by_piece], axis=0)
        scores[term] = (float(excess / max(signal, 1)), float(np.sqrt(max(noise, 1)) / max(signal, 1)))
    return scores


def _excess(moments: Sequence[Floats], margins: Sequence[Ints], level: Ints) -> tuple[float, float, float]:
    """Σ (T² − W) over the levels, its slope in σ², and its variance without an effect. See `screen`."""
    residual, weight, own_squares, kurtosis = moments
    kept, reach = np.ones(len(weight)), np.ones(len(weight))
    for codes in margins:
        share = divide(weight, sums(codes, weight, 0)[codes])
        residual, kept = residual - share * sums(codes, residual, 0)[codes], kept * (1 - share)
        reach = reach * (1 - 2 * share + sums(codes, share**2, 0)[codes])
    residual, noise = sums(level, residual, 0), sums(level, weight * kept, 0)
    # A level's residual has what is left of its own effect, and the effects of those that it was taken within.
    signal = noise @ noise + weight**2 @ (reach - kept**2) - own_squares @ reach
    return float(residual @ residual - noise.sum()), float(signal), float(2 * signal + kurtosis @ kept**2)

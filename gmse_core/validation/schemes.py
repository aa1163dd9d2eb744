"""How each of the paper's methods (`app: pseudoalgo`) draws a replicate, on counts instead of units.

A replicate's random numbers depend only on the seed and its own number, so any can be drawn again later.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import isqrt

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, divide, one_per_row, sums
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.fitted import Fitted
from gmse_core.model.terms import segments
from gmse_core.validation.models import MultilevelModel, PaperModel, Refittable

# Monte Carlo simulates every unit's outcome, and recomputes the intervals, for about this many replicates.
COMPLETE_REPLICATES = 1_000
SAMPLE, REGISTER, _DESIGN, PRIOR = range(4)


@dataclass(frozen=True, eq=False)
class Scheme:
    """The model-based method: the sample stays, and its outcomes are drawn again from the model."""

    fitted: Fitted
    size: int
    seed: int
    estimator: str = "expected"

    note = "Model-based: the sampled units stay, and their outcomes are drawn again from the fitted model."
    # Whether a replicate has the sample's own outcomes, rather than draws from the model.
    keeps_outcomes = False

    @lazy
    def model(self) -> Refittable:
        return MultilevelModel(self.fitted) if self.estimator == "multilevel" else PaperModel(self.fitted)

    @property
    def probabilities(self) -> Floats:
        return self.model.probabilities

    @property
    def row_of_cell(self) -> Ints:
        return self.model.row_of_cell

    def by_row(self, values: Floats) -> Floats:
        """Add the cells' values up for each of the model's rows."""
        return self._rows @ values

    @lazy
    def _rows(self) -> Sparse:
        return one_per_row(self.row_of_cell, np.ones(len(self.row_of_cell)), len(self.probabilities)).T.tocsr()

    def from_entries(self, counts: Floats) -> Floats:
        """From a count for each of the sample's entries to (rows × categories)."""
        sample, shape = self.fitted.cells.sample, self.probabilities.shape
        return sums(self.row_of_cell[sample.cell] * shape[1] + sample.category, counts, shape[0] * shape[1]).reshape(
            shape
        )

    def batches(self) -> list[range]:
        size = self.model.batch_size
        return [range(start, min(start + size, len(self))) for start in range(0, len(self), size)]

    def __len__(self) -> int:
        return self.size

    def random(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, number])

    def counts(self, number: int) -> Floats:
        """The replicate's sample, (rows × categories)."""
        return self.outcomes(self.random(SAMPLE, number), self._sampled, self.probabilities)

    @lazy
    def _sampled(self) -> Floats:
        return self.by_row(self.fitted.cells.sampled)

    @staticmethod
    def outcomes(random: np.random.Generator, sizes: Floats, probabilities: Floats, rows: Ints | None = None) -> Floats:
        """Draw a category for each of `sizes[i]` units, with the probabilities of row i or of `rows[i]`."""
        filled = np.flatnonzero(sizes)
        counts = np.zeros((len(sizes), probabilities.shape[1]))
        counts[filled] = random.multinomial(
            sizes[filled].astype(np.int64), probabilities[filled if rows is None else rows[filled]]
        )
        return counts

    def inclusion_squared(self) -> Floats:
        if self.fitted.cells.inclusion_squared is None:
            raise GmseError(
                "This method draws new samples, so it needs every unit's inclusion probability, and the project has "
                "them only for the sample. Use the bootstrap or the model-based method."
            )
        return self.fitted.cells.inclusion_squared


class Bootstrap(Scheme):
    """Algorithm 2: the sampled units, and the others, are each resampled with replacement, within segments."""

    keeps_outcomes = True
    note = (
        "Bootstrap: the sampled units and the other units are each resampled with replacement. A domain's size "
        "then varies too, which adds to the error of a small domain; the fixed column leaves that out."
    )

    def counts(self, number: int) -> Floats:
        return self.from_entries(self.resampled(SAMPLE, number))

    def units(self, number: int) -> Floats:
        """Each cell's size in the replicate's register."""
        cells = self.fitted.cells
        return sums(cells.sample.cell, self.resampled(SAMPLE, number), len(cells)) + self.resampled(REGISTER, number)

    def resampled(self, stream: int, number: int) -> Floats:
        sizes = self.fitted.cells.sample.count if stream == SAMPLE else self.fitted.cells.unsampled
        random, drawn = self.random(stream, number), np.zeros(len(sizes))
        for inside in self._strata[stream]:
            if total := sizes[inside].sum():
                drawn[inside] = random.multinomial(int(total), sizes[inside] / total)
        return drawn

    @lazy
    def _strata(self) -> dict[int, list[Ints]]:
        cells = self.fitted.cells
        masks = [inside for _, inside in segments(cells.variables, self.fitted.project, len(cells))]
        return {
            SAMPLE: [np.flatnonzero(inside[cells.sample.cell]) for inside in masks],
            REGISTER: [np.flatnonzero(inside & (self.fitted.cells.unsampled > 0)) for inside in masks],
        }


class DesignBased(Scheme):
    """Every unit's outcome stays, and a new Poisson sample is drawn."""

    note = (
        "Design-based: new samples are drawn from one fixed population, in which a sampled unit has its observed "
        "outcome and every other unit one random draw from the fitted model."
    )

    def counts(self, number: int) -> Floats:
        population, probability = self._population
        return self.random(SAMPLE, number).binomial(population, probability[:, None]).astype(np.float64)

    @lazy
    def _population(self) -> tuple[Ints, Floats]:
        """A row's unequal π are stood in for by (Σπ)²/Σπ² units with one π: same mean, same variance."""
        cells = self.fitted.cells
        total, squared = (self.by_row(item) for item in (cells.inclusion, self.inclusion_squared()))
        sizes = np.maximum.reduce(
            [np.round(divide(total**2, squared)), np.ceil(total - 1e-9), self._sampled, np.ones(len(total))]
        )
        others = self.outcomes(self.random(REGISTER, 0), sizes - self._sampled, self.probabilities)
        return (self.from_entries(cells.sample.count) + others).astype(np.int64), np.minimum(total / sizes, 1)


class WeightedDesign(Scheme):
    keeps_outcomes = True
    note = "Design-based: new samples are drawn from a population that has 1/π copies of each sampled unit."

    def counts(self, number: int) -> Floats:
        sample = self.fitted.cells.sample
        copies = np.maximum(np.round(sample.weights[0]), sample.count)
        drawn = self.random(SAMPLE, number).binomial(copies.astype(np.int64), sample.count / copies)
        return self.from_entries(drawn.astype(np.float64))


@dataclass(frozen=True, eq=False)
class MonteCarlo(Scheme):
    """G Poisson samples, and for each M sets of outcomes from the model. Replicates are numbered sample by sample."""

    complete: int = COMPLETE_REPLICATES

    note = "Monte Carlo: both the sample and all outcomes are drawn again, with the fitted model as the truth."

    @property
    def shape(self) -> tuple[int, int]:
        """G and M: as near to a square as gives at least `size` replicates."""
        samples = isqrt(self.size)
        return samples, -(-self.size // samples)

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def is_complete(self, number: int) -> bool:
        return number % self.shape[1] < max(2, self.complete // self.shape[0])

    def counts(self, number: int) -> Floats:
        if self.is_complete(number):
            return self.by_row(self.observed(number))
        return self.outcomes(self.random(SAMPLE, number), self.by_row(self.sample(number)), self.probabilities)

    def unobserved(self, number: int) -> Floats:
        """A complete replicate's outcomes outside its sample, (cells × categories)."""
        rest = self.fitted.cells.units - self.sample(number)
        return self.outcomes(self.random(REGISTER, number), rest, self.probabilities, self.row_of_cell)

    def observed(self, number: int) -> Floats:
        return self.outcomes(self.random(SAMPLE, number), self.sample(number), self.probabilities, self.row_of_cell)

    def sample(self, number: int) -> Floats:
        return self._sample(number // self.shape[1])

    @lazy
    def _sample(self) -> Callable[[int], Floats]:
        """The sampled units of each cell in sample g. Neighbouring replicates share one, so a few are kept."""
        cells, seed = self.fitted.cells, self.seed
        self.inclusion_squared()
        sizes, probability = cells.units.astype(np.int64), np.minimum(divide(cells.inclusion, cells.units), 1)
        return lru_cache(8)(
            lambda g: np.random.default_rng([seed, _DESIGN, g]).binomial(sizes, probability).astype(np.float64)
        )


SCHEMES: dict[str, type[Scheme]] = {
    "bootstrap": Bootstrap,
    "model": Scheme,
    "design": DesignBased,
    "monte-carlo": MonteCarlo,
}

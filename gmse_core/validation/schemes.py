"""How each of the paper's methods (`app: pseudoalgo`) draws a replicate, on counts instead of units.

A replicate's random numbers depend only on the seed and its own number, so any can be drawn again later.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import isqrt

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, one_per_row, sums
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.fitted import Fitted
from gmse_core.model.terms import segments

# Monte Carlo simulates every unit's outcome, and recomputes the intervals, for about this many replicates.
COMPLETE_REPLICATES = 1_000
_SAMPLE, _REGISTER, _DESIGN = range(3)


@dataclass(frozen=True, eq=False)
class Scheme:
    """The model-based method: the sample stays, and its outcomes are drawn again from the model."""

    fitted: Fitted
    size: int
    seed: int

    note = "Model-based: the sampled units stay, and their outcomes are drawn again from the fitted model."

    def __post_init__(self) -> None:
        if self.fitted.correlation is not None:
            raise GmseError(
                "Resampling treats units as independent, since the engine keeps no cluster's identity, so it "
                "cannot check a project with 'cluster'. Remove that key to validate the published GMSE."
            )

    def __len__(self) -> int:
        return self.size

    def random(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, number])

    def counts(self, number: int) -> Floats:
        """The replicate's sample, (patterns × categories)."""
        return self.outcomes(self.random(_SAMPLE, number), self._sampled, self.fitted.model.probabilities)

    @lazy
    def _sampled(self) -> Floats:
        return self.fitted.model.design.pattern_sums(self.fitted.cells.sampled)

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

    note = (
        "Bootstrap: the sampled units and the other units are each resampled with replacement. A domain's size "
        "then varies too, which adds to the error of a small domain; the fixed column leaves that out."
    )

    def counts(self, number: int) -> Floats:
        cells = self.fitted.cells
        return self.fitted.model.design.pattern_counts(cells, self._resample(_SAMPLE, number))

    def units(self, number: int) -> Floats:
        """Each cell's size in the replicate's register."""
        cells = self.fitted.cells
        return sums(cells.sample.cell, self._resample(_SAMPLE, number), len(cells)) + self._resample(_REGISTER, number)

    def _resample(self, stream: int, number: int) -> Floats:
        sizes = self.fitted.cells.sample.count if stream == _SAMPLE else self.fitted.unsampled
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
            _SAMPLE: [np.flatnonzero(inside[cells.sample.cell]) for inside in masks],
            _REGISTER: [np.flatnonzero(inside & (self.fitted.unsampled > 0)) for inside in masks],
        }


class DesignBased(Scheme):
    """Every unit's outcome stays, and a new Poisson sample is drawn."""

    note = (
        "Design-based: new samples are drawn from one fixed population, in which a sampled unit has its observed "
        "outcome and every other unit one random draw from the fitted model."
    )

    def counts(self, number: int) -> Floats:
        population, probability = self._population
        return self.random(_SAMPLE, number).binomial(population, probability[:, None]).astype(np.float64)

    @lazy
    def _population(self) -> tuple[Ints, Floats]:
        """A pattern's unequal π are stood in for by (Σπ)²/Σπ² units with one π: same mean, same variance."""
        cells, model = self.fitted.cells, self.fitted.model
        total, squared = (model.design.pattern_sums(item) for item in (cells.inclusion, self.inclusion_squared()))
        sizes = np.maximum.reduce(
            [np.round(total**2 / squared), np.ceil(total - 1e-9), self._sampled, np.ones(len(total))]
        )
        others = self.outcomes(self.random(_REGISTER, 0), sizes - self._sampled, model.probabilities)
        return (model.design.pattern_counts(cells) + others).astype(np.int64), np.minimum(total / sizes, 1)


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
        design = self.fitted.model.design
        if self.is_complete(number):
            return one_per_row(design.pattern_of_cell, np.ones(len(self.fitted.cells)), len(design)).T @ self._observed(
                number
            )
        sizes = design.pattern_sums(self._sample(number // self.shape[1]))
        return self.outcomes(self.random(_SAMPLE, number), sizes, self.fitted.model.probabilities)

    def population(self, number: int) -> Floats:
        """A complete replicate's outcomes of all units, (cells × categories)."""
        model, rest = self.fitted.model, self.fitted.cells.units - self._sample(number // self.shape[1])
        others = self.outcomes(self.random(_REGISTER, number), rest, model.probabilities, model.design.pattern_of_cell)
        return self._observed(number) + others

    def _observed(self, number: int) -> Floats:
        model, sizes = self.fitted.model, self._sample(number // self.shape[1])
        return self.outcomes(self.random(_SAMPLE, number), sizes, model.probabilities, model.design.pattern_of_cell)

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

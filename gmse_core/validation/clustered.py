"""Resampling with clusters, PSUs and strata. Clusters are drawn whole, and their units' outcomes together."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import Floats, Ints, sums
from gmse_core.cells.data import Clusters
from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.model.fitted import Fitted
from gmse_core.validation.schemes import REGISTER, SAMPLE, SCHEMES, Bootstrap, MonteCarlo, Scheme, WeightedDesign

_CALIBRATION_DRAWS = 5


@dataclass(frozen=True, eq=False)
class ClusteredModel(Scheme):
    """A unit takes the category of its largest log p + Gumbel noise, which is a draw from p.

    Some units share their cluster's noise. That ties outcomes in another form than the engine's correlation.
    """

    note = (
        "Model-based: the sampled units stay, and their outcomes are drawn again from the fitted model, as alike "
        "within clusters as the sample's are."
    )

    @property
    def clusters(self) -> Clusters:
        clusters = self.fitted.cells.clusters
        if clusters is None:
            raise GmseError(
                "This snapshot is from an earlier release, which did not keep the sample's clusters. Rebuild it with "
                "'gmse build' to validate it."
            )
        return clusters

    def counts(self, number: int) -> Floats:
        return self.by_row(self.sample_outcomes(number))

    def sample_outcomes(self, number: int) -> Floats:
        """(cells × categories)"""
        shape = len(self.fitted.cells), len(self.fitted.cells.categories)
        category = self._draw(self.random(SAMPLE, number), self._sharing)
        return sums(self._units[1] * shape[1] + category, np.ones(len(category)), shape[0] * shape[1]).reshape(shape)

    def times(self, multiples: Ints | Floats) -> Floats:
        """The count of each of the sample's entries, with each cluster taken so many times."""
        clusters = self.clusters
        return sums(clusters.entry, multiples[clusters.cluster] * clusters.count, len(self.fitted.cells.sample.cell))

    @lazy
    def _units(self) -> tuple[Ints, Ints, Ints]:
        """Each sampled unit's cluster, cell and category."""
        clusters, sample = self.clusters, self.fitted.cells.sample
        entry, cluster = (
            np.repeat(item, clusters.count.astype(np.int64)) for item in (clusters.entry, clusters.cluster)
        )
        return cluster, sample.cell[entry], sample.category[entry]

    @lazy
    def _probabilities(self) -> Floats:
        return self.probabilities[self.row_of_cell[self._units[1]]]

    def _draw(self, random: np.random.Generator, sharing: float) -> Ints:
        cluster, shape = self._units[0], self._probabilities.shape
        noise, common = random.gumbel(size=shape), random.gumbel(size=(len(self.clusters), shape[1]))
        shares = random.random(shape[0]) < sharing
        noise[shares] = common[cluster[shares]]
        return np.argmax(np.log(np.maximum(self._probabilities, 1e-300)) + noise, axis=1)

    @lazy
    def _sharing(self) -> float:
        """The chance of sharing at which pairs in a cluster have the sample's own products of residuals."""

        def products(category: Ints) -> float:
            residuals = np.eye(self._probabilities.shape[1])[category] - self._probabilities
            return float(sum((np.bincount(self._units[0], item) ** 2).sum() - item @ item for item in residuals.T))

        full = np.mean([products(self._draw(self.random(REGISTER, n), 1)) for n in range(_CALIBRATION_DRAWS)])
        return float(np.sqrt(np.clip(products(self._units[2]) / full, 0, 1))) if full > 1e-6 else 0.0


class ClusteredBootstrap(Bootstrap, ClusteredModel):
    note = Bootstrap.note.replace("the sampled units and the other units", "the sampled clusters and the other units")

    def resampled(self, stream: int, number: int) -> Floats:
        if stream != SAMPLE:
            return super().resampled(stream, number)
        size = len(self.clusters)
        return self.times(np.bincount(self.random(SAMPLE, number).integers(size, size=size), minlength=size))


class ClusteredDesign(ClusteredModel):
    keeps_outcomes = True
    note = "Design-based: new samples of clusters are drawn from a population that has 1/π copies of each sampled one."

    def counts(self, number: int) -> Floats:
        clusters = self.clusters
        weight = np.bincount(clusters.cluster, clusters.weight) / np.bincount(clusters.cluster, clusters.count)
        copies = np.maximum(np.round(weight), 1).astype(np.int64)
        return self.from_entries(self.times(self.random(SAMPLE, number).binomial(copies, 1 / copies)))


class ClusteredMonteCarlo(MonteCarlo, ClusteredModel):
    note = (
        "Monte Carlo: all outcomes are drawn again, with the fitted model as the truth. The sampled clusters stay. "
        "Other clusters are not kept, so what they add to a true total's scatter comes from the engine's own formula."
    )

    def counts(self, number: int) -> Floats:
        return self.by_row(self.observed(number))

    def observed(self, number: int) -> Floats:
        return self.sample_outcomes(number)

    def sample(self, number: int) -> Floats:
        return self.fitted.cells.sampled


class Stratified(ClusteredModel):
    """Rao and Wu's bootstrap: n − 1 of each stratum's n PSUs or units are drawn with replacement, and scaled up."""

    keeps_outcomes = True
    note = (
        "Design-based: PSUs, or units where there are none, are drawn again within their strata, with each stratum's "
        "finite-population correction. A stratum that was taken whole, or has a single one, stays."
    )

    @lazy
    def clusters(self) -> Clusters:
        strata = self.fitted.cells.strata
        if strata is None:
            return super().clusters
        part = np.repeat(np.arange(len(strata.count)), strata.count.astype(np.int64))
        part = part[np.argsort(strata.cluster[part], kind="stable")]
        weight = (strata.weight / strata.count)[part]
        units = np.arange(len(part)), strata.entry[part], np.ones(len(part)), weight, weight**2
        return Clusters(*units, strata.stratum[strata.cluster[part]])

    def counts(self, number: int) -> Floats:
        return self.from_entries(self.drawn_again(number, corrected=True))

    def drawn_again(self, number: int, corrected: bool) -> Floats:
        stratum, strata = self.clusters.stratum, self.clusters.strata(clustered=True)
        first, size = np.searchsorted(stratum, stratum), strata.sizes[stratum].astype(np.int64)
        drawing = np.flatnonzero(np.arange(len(stratum)) > first)
        times = np.bincount(first[drawing] + self.random(SAMPLE, number).integers(size[drawing]), minlength=len(size))
        varies = np.sqrt(1 - strata.fractions * corrected) * ~strata.take_all * (strata.sizes > 1)
        return self.times(1 + varies[stratum] * (times * size / np.maximum(size - 1, 1) - 1))


class StratifiedBootstrap(Bootstrap, Stratified):
    note = Bootstrap.note.replace("the sampled units and the", "the sampled PSUs or units, within strata, and the")

    def resampled(self, stream: int, number: int) -> Floats:
        return self.drawn_again(number, corrected=False) if stream == SAMPLE else super().resampled(stream, number)


def scheme_for(fitted: Fitted, method: str, estimator: str) -> type[Scheme]:
    project, is_weighted = fitted.project, fitted.survey.is_weighted and estimator == "multilevel"
    if is_weighted and method in ("model", "monte-carlo"):
        raise GmseError(
            "This method draws new outcomes, which would need new weights, since the weights go with the outcome. "
            "Use the bootstrap or the design-based method."
        )
    if (project.psu or project.stratum) and method in ("bootstrap", "design"):
        return StratifiedBootstrap if method == "bootstrap" else Stratified
    if project.psu or project.cluster:
        return _CLUSTERED[method]
    return WeightedDesign if is_weighted and method == "design" else SCHEMES[method]


_CLUSTERED: dict[str, type[Scheme]] = {
    "bootstrap": ClusteredBootstrap,
    "model": ClusteredModel,
    "design": ClusteredDesign,
    "monte-carlo": ClusteredMonteCarlo,
}

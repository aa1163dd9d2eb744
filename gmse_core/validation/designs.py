"""How each kind of survey design is drawn again. `design_of` chooses, and the functions above it draw.

Each of those prepares what a run's replicates share, and returns the function that draws one. An *entry* of the sample
is a cell and a category that has sampled units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gmse_core.arrays import Floats, Ints, divide, sums
from gmse_core.cells.data import Cells, Clusters
from gmse_core.errors import GmseError
from gmse_core.model.terms import segments
from gmse_core.validation.run import REGISTER, SAMPLE, SELECTION, Draw, Run

_CALIBRATION_DRAWS = 5
_REGISTER = "the register, in which every unsampled unit has one fixed draw from the fitted model"
_COPIES = "a population that has 1/π copies of each sampled one"
_STRATA = "the sampled ones, with the finite-population correction. A stratum taken whole, or with only one, stays"


# Replicates of the real sample, as a count for each entry.


def with_replacement(run: Run, stream: int, sizes: Floats, cell: Ints) -> Draw:
    """As many units as there are, drawn with replacement within each segment. `sizes[i]` of them are in `cell[i]`."""
    masks = [inside for *_, inside in segments(run.cells.variables, run.model.fitted.project, len(run.cells))]
    members = [found for inside in masks if len(found := np.flatnonzero(inside[cell] & (sizes > 0)))]

    def draw(number: int) -> Floats:
        random, drawn = run.random(stream, number), np.zeros(len(sizes))
        for inside in members:
            total = sizes[inside].sum()
            drawn[inside] = random.multinomial(int(total), sizes[inside] / total)
        return drawn

    return draw


def units_with_replacement(run: Run) -> Draw:
    return with_replacement(run, SAMPLE, run.cells.sample.count, run.cells.sample.cell)


def clusters_with_replacement(run: Run) -> Draw:
    clusters = _clusters(run.cells)

    def draw(number: int) -> Floats:
        chosen = run.random(SAMPLE, number).integers(len(clusters), size=len(clusters))
        return _entry_counts(run.cells, clusters, np.bincount(chosen, minlength=len(clusters)))

    return draw


def rao_wu(run: Run, finite_population: bool = False) -> Draw:
    """Rao and Wu's rescaling bootstrap: n − 1 of each stratum's n PSUs are drawn with replacement.

    A PSU that is drawn m times counts 1 + √(1 − f) (m n / (n − 1) − 1) times, with f the stratum's sampling fraction,
    or 0 without the finite-population correction. A stratum that was taken whole, or has one PSU, stays.
    """
    psus = _clusters(run.cells) if run.cells.strata is None else _units_as_psus(run.cells.strata)
    strata, stratum = psus.strata(clustered=True), psus.stratum
    first, size = np.searchsorted(stratum, stratum), strata.sizes[stratum].astype(np.int64)
    all_but_first = np.arange(len(psus)) > first
    scale = (np.sqrt(1 - strata.fractions * finite_population) * ~strata.take_all * (strata.sizes > 1))[stratum]

    def draw(number: int) -> Floats:
        chosen = first[all_but_first] + run.random(SAMPLE, number).integers(size[all_but_first])
        times = np.bincount(chosen, minlength=len(psus))
        return _entry_counts(run.cells, psus, 1 + scale * (times * size / np.maximum(size - 1, 1) - 1))

    return draw


def _from_copies(run: Run, count: Floats, weight: Floats) -> Draw:
    """A Poisson sample from a pseudo-population, in which each `count` of the sample stands for its `weight`."""
    copies = np.maximum(np.round(weight), count).astype(np.int64)
    return lambda number: run.random(SAMPLE, number).binomial(copies, count / copies).astype(np.float64)


def units_from_copies(run: Run) -> Draw:
    return _from_copies(run, run.cells.sample.count, run.cells.sample.weights[0])


def clusters_from_copies(run: Run) -> Draw:
    clusters = _clusters(run.cells)
    weight = np.bincount(clusters.cluster, clusters.weight) / np.bincount(clusters.cluster, clusters.count)
    times = _from_copies(run, np.ones(len(clusters)), weight)
    return lambda number: _entry_counts(run.cells, clusters, times(number))


# Replicates with outcomes from the model.


def poisson_sample(run: Run) -> Draw:
    """(rows × categories), from a register whose unsampled units have one draw from the model as their outcome.

    A row's unequal π are stood in for by (Σπ)² / Σπ² units with one π. Its sample size keeps its mean and variance.
    """
    cells = run.cells
    total, squared, sampled = map(run.by_row, (cells.inclusion, _inclusion_squared(cells), cells.sampled))
    sizes = np.maximum.reduce([np.round(divide(total**2, squared)), np.ceil(total - 1e-9), sampled]).clip(1)
    others = independent_outcomes(run.random(REGISTER, 0), sizes - sampled, run.model.probabilities)
    population = (run.from_entries(cells.sample.count) + others).astype(np.int64)
    probability = _chance(total, sizes)[:, None]
    return lambda number: run.random(SAMPLE, number).binomial(population, probability).astype(np.float64)


def _chance(inclusion: Floats, units: Floats) -> Floats:
    """The units' mean π. Its last digits depend on the order of reading, and would change a seeded draw."""
    return np.minimum(divide(inclusion, units), 1).round(10)


def poisson_sizes(run: Run) -> Draw:
    """How many units of each cell a Poisson sample of the register has."""
    _inclusion_squared(run.cells)
    units, inclusion = run.cells.units.astype(np.int64), _chance(run.cells.inclusion, run.cells.units)
    return lambda number: run.random(SELECTION, number).binomial(units, inclusion).astype(np.float64)


def independent_outcomes(
    random: np.random.Generator, sizes: Floats, probabilities: Floats, rows: Ints | None = None
) -> Floats:
    """Counts by category of `sizes[i]` units, with the probabilities of row i or of `rows[i]`."""
    filled, counts = np.flatnonzero(sizes), np.zeros((len(sizes), probabilities.shape[1]))
    own = probabilities[filled if rows is None else rows[filled]]
    counts[filled] = random.multinomial(sizes[filled].astype(np.int64), own)
    return counts


def correlated_outcomes(run: Run) -> Draw:
    """The sampled units' counts, (cells × categories), as alike within clusters as their real outcomes are.

    A unit takes the category of its largest log p + Gumbel noise, which is a draw from p. Some units share their
    cluster's noise. That is on purpose another form of correlation than the one that the engine's formulas assume.
    """
    cells, clusters, n_categories = run.cells, _clusters(run.cells), len(run.cells.categories)
    entry, cluster = (np.repeat(item, clusters.count.astype(np.int64)) for item in (clusters.entry, clusters.cluster))
    cell = cells.sample.cell[entry]
    probabilities = run.model.probabilities[run.model.row_of_cell[cell]]
    logits = np.log(np.maximum(probabilities, 1e-300))

    def categories(random: np.random.Generator, chance_of_sharing: float) -> Ints:
        noise, common = random.gumbel(size=logits.shape), random.gumbel(size=(len(clusters), n_categories))
        shares = random.random(len(cell)) < chance_of_sharing
        noise[shares] = common[cluster[shares]]
        return np.argmax(logits + noise, axis=1)

    def likeness(category: Ints) -> float:
        """The products of residuals, summed over the pairs of units in one cluster."""
        residuals = np.eye(n_categories)[category] - probabilities
        return float(sum((np.bincount(cluster, item) ** 2).sum() - item @ item for item in residuals.T))

    # A pair is alike only if both units share, so the likeness goes with the square of that chance.
    most = np.mean([likeness(categories(run.random(REGISTER, number), 1)) for number in range(_CALIBRATION_DRAWS)])
    chance = float(np.sqrt(np.clip(likeness(cells.sample.category[entry]) / most, 0, 1))) if most > 1e-6 else 0.0

    def draw(number: int) -> Floats:
        position = cell * n_categories + categories(run.random(SAMPLE, number), chance)
        return sums(position, np.ones(len(cell)), len(cells) * n_categories).reshape(-1, n_categories)

    return draw


# The designs.


@dataclass(frozen=True)
class ResamplingDesign:
    sampled: str  # what is drawn, for the notes
    bootstrap: Callable[[Run], Draw]
    # The design-based method's samples. None where the register's own π give them, by `poisson_sample`.
    new_sample: Callable[[Run], Draw] | None
    source: str  # where those come from, for the notes
    has_clusters: bool


def design_of(run: Run) -> ResamplingDesign:
    project = run.model.fitted.project
    if project.psu or project.stratum:
        new_sample, has_clusters = partial(rao_wu, finite_population=True), bool(project.psu or project.cluster)
        return ResamplingDesign("PSUs or units within strata", rao_wu, new_sample, _STRATA, has_clusters)
    if project.cluster:
        return ResamplingDesign("clusters", clusters_with_replacement, clusters_from_copies, _COPIES, has_clusters=True)
    if run.model.is_weighted:
        return ResamplingDesign("units", units_with_replacement, units_from_copies, _COPIES, has_clusters=False)
    return ResamplingDesign("units", units_with_replacement, None, _REGISTER, has_clusters=False)


def _inclusion_squared(cells: Cells) -> Floats:
    if cells.inclusion_squared is None:
        raise GmseError(
            "This method draws new samples, so it needs every unit's inclusion probability, and the project has "
            "them only for the sample. Use the bootstrap or the model-based method."
        )
    return cells.inclusion_squared


def _clusters(cells: Cells) -> Clusters:
    if cells.clusters is None:
        raise GmseError(
            "This snapshot is from an earlier release, which did not keep the sample's clusters. Rebuild it with "
            "'gmse build' to validate it."
        )
    return cells.clusters


def _units_as_psus(strata: Clusters) -> Clusters:
    """A stratified sample of units, with each unit as a cluster of its own."""
    part = np.repeat(np.arange(len(strata.count)), strata.count.astype(np.int64))
    part = part[np.argsort(strata.cluster[part], kind="stable")]
    weight, stratum = (strata.weight / strata.count)[part], strata.stratum[strata.cluster[part]]
    return Clusters(np.arange(len(part)), strata.entry[part], np.ones(len(part)), weight, weight**2, stratum)


def _entry_counts(cells: Cells, clusters: Clusters, times: Ints | Floats) -> Floats:
    """The count of each entry, with each cluster taken so many times."""
    return sums(clusters.entry, times[clusters.cluster] * clusters.count, len(cells.sample.cell))

"""What the formulas may ask of a register's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gmse_core.arrays import Floats, Ints, Sparse, dot, sums_by_column
from gmse_core.cells.data import Cells
from gmse_core.cells.selection import Filter
from gmse_core.lazy import lazy
from gmse_core.model.contrast import Contrast
from gmse_core.model.information import covariances
from gmse_core.model.multilevel.columns import CellColumns
from gmse_core.model.multilevel.covariance import EffectCovariance
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multinomial import Covariance

# The weight u of each unit in a sum: one of `Cells.weighting`; or several, each with a factor for each of the
# register's own cells, which depends on levels and bands alone.
UnitWeights = str | Mapping[str, Floats]


@dataclass(frozen=True)
class UnitFunction:
    """A function of a unit. Its sums are remembered by `name`.

    `values` takes the paper's probabilities of the contrast's columns, (units × columns), and the units' patterns of
    the design. It returns (units × width).
    """

    name: str
    width: int
    values: Callable[[Floats, Ints | slice], Floats]


@dataclass(frozen=True, eq=False)
class Tilt:
    """Factors for the units' probabilities, which are then scaled to add up to one again."""

    class_of_cell: Ints  # for the register's own cells; it depends on levels, bands and rules alone
    factors: Floats  # (classes × categories)


@dataclass(frozen=True, eq=False)
class Prediction(ABC):
    """The paper's model, added up over a contrast with the weights u. Arrays are (rows × columns)."""

    contrast: Contrast
    covariance: Covariance
    sums: "Sums"

    @property
    @abstractmethod
    def size(self) -> Floats:
        """Σ γ u, (rows × 1)."""

    @property
    @abstractmethod
    def total(self) -> Floats:
        """Σ γ u p (`eq: theta_hat`)."""

    @property
    @abstractmethod
    def outcome_variance(self) -> Floats:
        """Σ γ² u v, by which a true total scatters around its expectation (Theorem 1, part II)."""

    @abstractmethod
    def category_gradients(self) -> Floats:
        """Lᵀg of each single category, with g = Σ γ u f: (rows × categories × rank)."""

    @abstractmethod
    def of(self, function: UnitFunction) -> Floats:
        """Σ γ u q, (rows × width)."""

    @abstractmethod
    def by_term(self, function: UnitFunction) -> Floats:
        """Σ γ u q x, with x the unit's row of the design: (rows × width × terms)."""

    @abstractmethod
    def pair_products(self, cell: Ints) -> Floats:
        """Σ u p p′ over the units of each of these cells, for each pair of different categories: (cells × pairs)."""

    @lazy
    def gradients(self) -> Floats:
        """Lᵀg, (rows × columns × rank)."""
        merge = self.contrast.merge
        return self.category_gradients() if merge is None else merge.T @ self.category_gradients()

    @lazy
    def gmse(self) -> Floats:
        """gᵀVg (`eq: GMSE_Lin`): the total's variance from fitting the model on a sample."""
        return dot(self.gradients, self.gradients)

    @lazy
    def realised_gmse(self) -> Floats:
        """`gmse` with the information of the sample that was drawn, in place of its expectation."""
        slopes = self._realised(self.gradients)
        return dot(slopes, slopes)

    def _realised(self, gradients: Floats) -> Floats:
        return gradients @ self.covariance.realised(lambda: self.sums.information("sampled"))

    def gradients_around(self, means: Sparse, mean_of_cell: Ints) -> Floats:
        """What the gradient loses if each unit's x is replaced by a mean: (rows × columns × rank).

        `means` is (kinds of cell × terms). The result is whitened, so that its square is a variance.
        """
        weights, n_categories = self.contrast.weights, len(self.sums.cells.categories)
        row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))

        def products(part: slice) -> Floats:
            return self.pair_products(weights.indices[part]) * weights.data[part, None]

        shape = weights.shape[0], n_categories * (n_categories - 1) // 2
        total = sums_by_column(means, mean_of_cell.take(weights.indices), row, products, shape)
        lost = self.category_gradients() - self.covariance.whitened(covariances(total, n_categories))
        return self._realised(lost if self.contrast.merge is None else self.contrast.merge.T @ lost)


class Sums(Protocol):
    @property
    def cells(self) -> Cells:
        """The cells that a contrast has weights on. They may be fewer than the register's own."""

    def prepare(self, multilevel: Multilevel) -> None:
        """Before the first table: make the sums that are quicker to make together."""

    def within(self, where: Filter | None, *filters: Filter) -> "Sums":
        """The same sums on cells that pass or fail `where`, and each of these filters, as a whole."""

    def on_register(self, contrast: Contrast) -> Contrast:
        """The same contrast on the register's own cells."""

    def on_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for each of `cells`, from one for each of the register's own. It must go by levels and bands."""

    def predict(self, covariance: Covariance, contrast: Contrast, weighting: UnitWeights) -> Prediction: ...

    def information(self, weighting: UnitWeights) -> Floats:
        """I = Σ u S ⊗ x xᵀ over the whole register."""

    def effect_covariance(self, multilevel: Multilevel, sample: Mapping[str, Floats] | None) -> EffectCovariance:
        """The posterior covariance of the effects, for today's sample or for another.

        `sample` describes the other by a factor for each cell's "sampled" units, and one for its "unsampled" units,
        which enter with the outcomes that p̃ expects.
        """

    def columns(self, multilevel: Multilevel, merge: Floats | None) -> CellColumns:
        """What the average unsampled unit of each cell adds to the columns, under the multilevel model."""

    def in_sample(self, multilevel: Multilevel, contrast: Contrast, weighting: str, of_variance: bool) -> Floats:
        """Σ γ u p̃, or else Σ γ u ṽ, for one of the sample's weightings."""

    def score(self, multilevel: Multilevel) -> Floats:
        """Σ x ⊗ (p̃ − p) over the unsampled, (terms × categories): what they would add to the paper's score."""

    def tilted(self, multilevel: Multilevel, tilt: Tilt) -> tuple[Floats, float]:
        """Over the unsampled: Σ of the tilted p̃, (cells × categories), and Σ log of what they were divided by."""

    def drawn(self, seed: int) -> Sparse:
        """One random category for each unit (`remark_Y`), as (cells × categories). Every table shares it."""

    def keys(self) -> Floats:
        """A secret number in [0, 1) for each cell. The same units have the same sum of keys, modulo 1."""

    def to_store(self) -> dict[str, Floats]:
        """The cached sums that a snapshot saves, by name. `open_sums` takes them back."""

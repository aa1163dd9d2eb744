"""The imbalance Δ: how far a row's units differ from the register's in their levels of a variable.

It says how much a term's effects can move the row. Those effects are centred over each of the term's variables, since
the lower terms have absorbed their means. A row whose units are spread over a variable as everyone's are therefore gets
nothing from any term with that variable.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gmse_core.arrays import Floats, Matrix, divide
from gmse_core.cells.data import Cells
from gmse_core.lazy import lazy
from gmse_core.memo import Memo
from gmse_core.model.contrast import Contrast
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.multilevel.terms import Term

# A smaller Δ² is that of a row that is spread exactly as everyone is. Its last digits must not share out an error.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Imbalance:
    """The imbalance of each row's unsampled units, and the variance that follows from it.

    A row has one *part* if it is a domain, and two if it is a difference: its positive and its negative weights.
    """

    cells: Cells
    contrast: Contrast
    gradients: Gradients
    _memo: Memo = field(default_factory=lambda: Memo(0), init=False)

    def variance(self, terms: Mapping[Term, float], whole: bool = False) -> Floats:
        """Σ σ² ((1 − ρ) Σ_j G_j² + ρ (Σ_j G_j)²) Π Δ² over these terms, (rows × columns).

        G_j is the row's summed slope in split j, and Δ² the squared distance between its shares of a variable's levels
        and the register's. The product is exact for a row that is defined by conditions on independent variables.

        That is what the terms add to s², which has their margins and each unit's own variance already. With `whole`,
        it is all that they could move the row: effects lose only their overall mean, and a unit pairs with itself.
        """
        names, slopes = list(dict.fromkeys(name for term in terms for name in term)), self._slopes
        usual = [self.cells.unsampled_shares[name] for name in names]
        means = np.reshape([shares @ shares * whole for shares in usual], (-1, 1, 1, 1))
        distances = means + [self.distances(name, whole) for name in names]
        factors = np.zeros((len(self.contrast), len(slopes), len(slopes)))
        for length in sorted(set(map(len, terms))):  # there may be a thousand pairs, so they are taken at once
            alike = {term: size for term, size in terms.items() if len(term) == length}
            members, sizes = np.array([list(map(names.index, term)) for term in alike]), np.array([*alike.values()])
            factors += np.tensordot(sizes, distances[members].prod(axis=1) - means[members].prod(axis=1), 1)
        links, correlation = self.gradients.columns.links, max(self.gradients.fitted.correlation, 0)
        apart, together = (
            np.einsum("prl,rpq,qrl->rl", item, factors, item) for item in (slopes, links.to_columns(slopes))
        )
        return np.maximum((1 - correlation) * links.to_columns(apart) + correlation * together, 0)

    def distances(self, name: str, whole: bool = False) -> Floats:
        """Δ² of one variable, (rows × parts × parts)."""
        return self._memo.once(name, partial(self._distances, name))[whole]

    @lazy
    def _slopes(self) -> Floats:
        """G, the summed slopes of each part's units with the part's sign: (parts × rows × links)."""
        parts = self.contrast.parts.items()
        return np.array([sign * self.gradients.summed_slopes(part.unsampled(self.cells)) for sign, part in parts])

    @lazy
    def _sizes(self) -> list[tuple[Floats, Floats]]:
        """For each part: its size Σ γ, and Σ γ² / (Σ γ)², the chance that two of its units are the same one."""
        found = []
        for part in self.contrast.parts.values():
            size = part.unsampled(self.cells).sum(axis=1)
            square = size if part.is_plain else part.squared.unsampled(self.cells).sum(axis=1)
            found.append((size, divide(square, size**2)))
        return found

    def _counts(self, part: Contrast, name: str) -> Matrix:
        """The part's size Σ γ in each level of this variable, (rows × levels)."""
        combination, levels = self.cells.bundles[name]
        work = partial(part.by_level, part.unsampled(self.cells), combination, levels.shape[0])
        return self._memo.once((part, id(combination)), work) @ levels

    def _distances(self, name: str) -> tuple[Floats, Floats]:
        """Δ² of this variable, (rows × parts × parts): first without the pairs of a unit with itself, then with them.

        Between two parts it is the product of their deviations from the register's shares of the levels.
        """
        counts = [self._counts(part, name) for part in self.contrast.parts.values()]
        usual = self.cells.unsampled_shares[name]
        overlaps = [divide(item @ usual, size) for item, (size, _) in zip(counts, self._sizes, strict=True)]
        whole = np.zeros((len(self.contrast), len(counts), len(counts)))
        for first, second in np.ndindex(whole.shape[1:]):
            sizes = self._sizes[first][0] * self._sizes[second][0]
            shared = divide(_row_products(counts[first], counts[second]), sizes)
            whole[:, first, second] = shared - overlaps[first] - overlaps[second] + usual @ usual
        whole *= np.abs(whole) > _ROUNDING
        others = whole.copy()
        for part, (overlap, (_, own)) in enumerate(zip(overlaps, self._sizes, strict=True)):
            others[:, part, part] = np.maximum(whole[:, part, part] - own * (1 - 2 * overlap + usual @ usual), 0)
        return others, whole


def _row_products(left: Matrix, right: Matrix) -> Floats:
    return np.asarray((left * right).sum(axis=1)).ravel()

"""What the published sizes leave open about the withheld ones.

The sizes x of all domains obey linear equations A x = 0, such as "a margin is the sum of its cells". A *deviation* is
a change d of the sizes with A d = 0. If it changes withheld domains only, the published figures fit x + d as well as
x, so they cannot tell any size that d changes. Conversely, a sum that no such deviation changes can be worked out.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gmse_core.arrays import Floats, Ints, Sparse, sums

# A sparse vector over the domains: a deviation, or the coefficients of a sum of sizes.
Vector = dict[int, float]
# Coefficients are small whole numbers or simple fractions, so anything below this is rounding error.
ZERO = 1e-7


def plus(vector: Vector, other: Mapping[int, float], factor: float) -> Vector:
    """`vector`, after factor × `other` has been added to it in place."""
    for key, value in other.items():
        total = vector.get(key, 0.0) + factor * value
        if -ZERO < total < ZERO:
            vector.pop(key, None)
        else:
            vector[key] = total
    return vector


class Deviations:
    """A basis of the deviations that change withheld domains only. It grows as domains are withheld.

    This is sparse Gauss-Jordan elimination, a column of A at a time. Each equation starts with a slack, numbered
    after the domains. Withholding a domain either takes over the job of one slack, or completes a new deviation.
    """

    def __init__(self, equations: Sparse) -> None:
        self._equations, self._n_domains = equations, equations.shape[1]
        columns = equations.tocsc()
        self._starts, self._rows, self._values = (
            columns.indptr.tolist(),
            columns.indices.tolist(),
            columns.data.tolist(),
        )
        self._lengths: list[int] = np.diff(equations.indptr).tolist()
        # For each equation: a change of withheld domains and slacks that raises it by one, and leaves the others alone.
        self._inverse: dict[int, Vector] = {}
        # For each domain or slack: the equations in whose inverse it appears.
        self._appears_in: dict[int, set[int]] = defaultdict(set)
        # For each domain: how many of its equations have no withheld domain yet.
        self.untouched: Ints = np.diff(columns.indptr)
        self.withheld = np.zeros(self._n_domains, dtype=bool)
        self.basis: list[Vector] = []
        # For each domain: by how much each deviation of the basis changes it.
        self.changes: dict[int, Vector] = defaultdict(dict)

    def withhold(self, domain: int) -> None:
        self.withheld[domain] = True
        for equation in self._rows[self._starts[domain] : self._starts[domain + 1]]:
            if equation not in self._inverse:
                self._inverse[equation] = {self._n_domains + equation: 1.0}
                self._appears_in[self._n_domains + equation].add(equation)
                self.untouched[self._equations.indices[slice(*self._equations.indptr[equation : equation + 2])]] -= 1
        change = self._raising(domain)
        if slacks := [key for key in change if key >= self._n_domains]:
            self._eliminate(min(slacks, key=self.reach), change)
            return
        for key, value in change.items():
            self.changes[key][len(self.basis)] = value
        self.basis.append(change)

    def protects(self, target: Vector) -> bool:
        """Whether some deviation changes this sum of sizes."""
        net: Vector = {}
        for domain, coefficient in target.items():
            plus(net, self.changes.get(domain, {}), coefficient)
        return bool(net)

    def changes_of(self, domains: list[int]) -> Sparse:
        """By how much the deviations that concern these domains change each, (deviations × domains)."""
        columns = [self.changes[domain] for domain in domains]
        numbers, rows = np.unique(
            np.array([key for column in columns for key in column], dtype=int), return_inverse=True
        )
        values = [value for column in columns for value in column.values()]
        places = np.repeat(np.arange(len(domains)), list(map(len, columns)))
        return Sparse((values, (rows, places)), shape=(len(numbers), len(domains)))

    def imbalance(self, domain: int) -> Vector:
        """The slacks needed to raise a published domain by one. Without any, withholding it gives a deviation."""
        return {key: value for key, value in self._raising(domain).items() if key >= self._n_domains}

    def formula(self, target: Vector) -> tuple[Ints, Floats]:
        """The published domains whose sizes give an unprotected sum or a slack, and their coefficients."""
        weights: Vector = {}
        for key, coefficient in target.items():
            users = self._appears_in.get(key)
            own = {key - self._n_domains: 1.0} if users is None and key >= self._n_domains else {}
            plus(weights, {equation: self._inverse[equation][key] for equation in users} if users else own, coefficient)
        matrix = self._equations
        rows = [slice(matrix.indptr[equation], matrix.indptr[equation + 1]) for equation in weights] or [slice(0)]
        domains = np.concatenate([matrix.indices[row] for row in rows])
        values = np.concatenate(
            [matrix.data[row] * -weight for row, weight in zip(rows, weights.values() or [0], strict=True)]
        )
        if len(rows) > 1:
            domains, place = np.unique(domains, return_inverse=True)
            values = sums(place, values, len(domains))
        kept = (np.abs(values) > ZERO) & ~self.withheld[domains]
        return domains[kept], values[kept]

    def reach(self, slack: int) -> int:
        """Roughly how much of the table a slack stands for. Eliminating the local ones first keeps vectors short."""
        return self._lengths[slack - self._n_domains] + len(self._appears_in.get(slack, ()))

    def _raising(self, domain: int) -> Vector:
        """The change that raises this domain by one, and keeps each equation true by withheld domains and slacks."""
        change = {domain: 1.0}
        for place in range(self._starts[domain], self._starts[domain + 1]):
            equation = self._rows[place]
            plus(change, self._inverse.get(equation) or {self._n_domains + equation: 1.0}, -self._values[place])
        return change

    def _eliminate(self, slack: int, change: Vector) -> None:
        for equation in list(self._appears_in[slack]):
            inverse = self._inverse[equation]
            plus(inverse, change, -inverse[slack] / change[slack])
            for key in change:
                if key in inverse:
                    self._appears_in[key].add(equation)
                else:
                    self._appears_in[key].discard(equation)

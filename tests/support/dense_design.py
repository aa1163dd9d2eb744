"""docs/method.md's section on the survey's design, unit by unit. Of the engine it takes only E(w | variables).

PSUs lie within a `town`, and are enough for comparisons within it. No register has both clusters and PSUs.
"""

import numpy as np
import pandas as pd


def members(labels, kept):
    """(groups × units), as 0 or 1."""
    return pd.get_dummies(labels.where(kept)).to_numpy(float).T


class Design:
    def __init__(self, engine, register, cell, y):
        project, weighting, entries = engine._project, engine._fitted.survey.weighting, engine._cells.sample
        self.register, self.sampled = register, y.any(axis=1)
        self.omega = self.sampled * 1.0
        if weighting.divisor is not None:
            divisor = np.ones((len(engine._cells), y.shape[1]))
            divisor[entries.cell, entries.category] = weighting.divisor
            self.omega *= (weighting.scale / register["pi"].to_numpy() - 1) / divisor[cell, y.argmax(axis=1)]
        home = register[project.cluster].to_numpy() if project.cluster else np.arange(len(register))
        self.pairs = (home[:, None] == home) & ~np.eye(len(home), dtype=bool)
        self.psus, self.strata = (
            members(register[name], self.sampled) if name else None for name in (project.psu, project.stratum)
        )

    def _of_weights(self, e):
        return (self.omega**2 @ e**2) / (self.omega @ e**2)

    def _psu_pairs(self, values):
        """Σ value · value′ over the ordered pairs of each PSU."""
        return (self.psus @ values) ** 2 - self.psus @ values**2

    def _psu_variance(self, e, v):
        """τ²"""
        towns = members(self.register["town"], self.sampled) @ self.psus.T > 0
        peers, omega = towns.T * 1.0 @ towns, self.omega
        sizes = self.psus @ (omega * v)
        centring = np.eye(len(peers)) - peers * np.divide(sizes, peers @ sizes, where=sizes > 0, out=0 * sizes)[:, None]
        excess = ((centring @ self.psus @ (omega * e)) ** 2).sum() - (centring**2 @ self.psus @ (omega**2 * v)).sum()
        return max(excess / (centring**2 @ self._psu_pairs(omega * v)).sum(), 0)

    def effect(self, e, v):
        """d, from a split's residuals and their variances."""
        if self.psus is None:
            return self._of_weights(e) * (1 + max(e @ self.pairs @ e / v.sum(), 0))
        return self._of_weights(e) + self._psu_variance(e, v) * self._psu_pairs(self.omega * v).sum() / (self.omega @ v)

    def _covariance(self, first, second, e, v):
        """C, for these γ of a pair's two units."""
        roots = np.sqrt(v)
        pairs = (roots * self.sampled) @ self.pairs @ (roots * self.sampled)
        rho = np.clip(e @ self.pairs @ e / max(pairs, 1e-9) * (v @ self.sampled) / (e @ e), 0, 1)
        return rho * (first * roots) @ self.pairs @ (second * roots)

    def independent(self, gamma, e, v):
        """D₀"""
        return (gamma * self.omega) ** 2 @ v * self._of_weights(e) * (self.omega @ v) / (self.omega**2 @ v)

    def own_variance(self, gamma, e, v, freedom):
        """D"""
        weights, plain = gamma * self.omega, self.independent(gamma, e, v)
        if self.psus is not None:
            sizes = self.psus @ self.omega
            leverage = min(freedom * (sizes @ sizes) / sizes.sum() ** 2, 0.3)
            scatter = ((self.psus @ (weights * e)) ** 2).sum() / (1 - leverage) ** 2 - plain
            return plain + max(self._psu_variance(e, v) * max(self._psu_pairs(weights * v).sum(), 0), scatter)
        if self.strata is not None:
            means = (self.strata @ (weights * e)) ** 2 - self.strata @ (weights**2 * v)
            return plain - np.clip((means / (self.strata.sum(axis=1) - 1)).sum(), 0, plain)
        return plain * (1 + self._covariance(gamma, gamma, e, v) / (gamma**2 @ v))

    def unsampled_covariance(self, gamma, e, v, influence):
        """C_rr − 2 κ C_sr"""
        inside, outside = gamma * self.sampled, gamma * ~self.sampled
        if self.psus is None:
            return self._covariance(outside, outside, e, v) - 2 * influence * self._covariance(inside, outside, e, v)
        towns = members(self.register["town"], self.register["town"].notna())
        units, weight = towns.sum(axis=1), self.psus @ (1 / self.register["pi"].to_numpy())
        size_class = np.floor(np.log(units) / np.log(4))
        alike = size_class[:, None] == size_class[(self.psus @ towns.T).argmax(axis=1)]
        alike[~alike.any(axis=1)] = True
        mates = alike @ (weight * (self.psus.sum(axis=1) - 1)) / (alike @ weight)
        return self._psu_variance(e, v) * np.minimum(mates / (units - 1), 1) @ (towns @ (outside * v)) ** 2

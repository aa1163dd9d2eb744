"""docs/method.md's m and s², transcribed unit by unit with dense matrices. `dense_design.py` has the survey's design.

Of the engine it takes the paper's fit, the tree, the terms with their σ² and ρ, and the weak ridge on its own terms.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit

from tests.support.dense_design import Design


def context(units, place, places):
    """The principal components of an area's log size and shares, for each unit."""
    shares = [pd.crosstab(units[place], units[name], normalize="index") for name in units if name not in places]
    raw = pd.concat([np.log(units.groupby(place).size()), *shares], axis=1)
    raw = raw.loc[:, raw.std() > 1e-9]
    scaled = (raw - raw.mean()) / raw.std(ddof=0) / np.sqrt(raw.shape[1])
    directions = np.linalg.svd(scaled)[2][: min(np.linalg.matrix_rank(scaled, tol=1e-7), 16)]
    return (scaled @ directions.T).loc[units[place]].to_numpy()


class Dense:
    def __init__(self, engine, register):
        cells, model, fitted = engine._cells, engine._model, engine._fitted.multilevel
        self.units, self.left_out = register[list(engine.variables)].astype(str), fitted.left_out
        levels = pd.DataFrame({name: np.take(item.levels, item.codes) for name, item in cells.variables.items()})
        self.cell = self.units.merge(levels.reset_index(), how="left")["index"].to_numpy()
        self.sampled, self.sides = register["sampled"].to_numpy() == 1, fitted.tree.sides
        self.y = (register["education"].to_numpy(object)[:, None] == np.array(engine.categories)) * self.sampled[
            :, None
        ]
        self.design = design = Design(engine, register, self.cell, self.y)

        contexts, pattern = fitted.layout.specification.contexts, model.design.pattern_of_cell[self.cell]
        parts = [pd.get_dummies(self.units[list(term)].agg("|".join, axis=1)) for term in fitted.layout.terms]
        parts += [context(self.units, place, contexts) for place in contexts]
        self.z = np.hstack([model.design.matrix.toarray()[pattern], *parts]).astype(float)
        p, sizes = model.probabilities[pattern], [part.shape[1] for part in parts]
        left, inside = self.sides.T > 0, self.sides.T != 0
        offsets, hits, trials = np.log((p @ left) / (p @ (inside & ~left))).T, (self.y @ left).T, (self.y @ inside).T
        shifted = p * (design.omega @ self.y) / self.y.sum(axis=0)
        shares = ((shifted @ left) / (shifted @ inside)).T
        self.design_effects = np.array(
            [design.effect(y - n * q, n * q * (1 - q)) for y, n, q in zip(hits, trials, shares, strict=True)]
        )
        hits, trials = hits * design.omega, trials * design.omega

        # The prior's precision, by (split, effect) twice over. One level's effects are exchangeable between splits.
        n_splits, n_own, n_effects = len(self.sides), len(fitted._ridge), self.z.shape[1]
        deviations = np.repeat(np.sqrt(fitted.variances), sizes, axis=1)
        prior = np.kron(np.eye(n_splits), block_diag(fitted._ridge, np.zeros((sum(sizes),) * 2)))
        for effect, (own, rho) in enumerate(zip(deviations.T, np.repeat(fitted.correlations, sizes), strict=True)):
            places = np.ix_(*[n_own + effect + n_effects * np.arange(n_splits)] * 2)
            prior[places] = np.linalg.inv(np.outer(own, own) * (rho + (1 - rho) * np.eye(n_splits)))

        u, z = np.zeros((n_splits, n_effects)), self.z[self.sampled]
        for _ in range(12):
            self.logits = offsets + u @ self.z.T
            q = expit(self.logits)
            weights = (trials * q * (1 - q))[:, self.sampled] / self.design_effects[:, None]
            information = [z.T * own @ z for own in weights]
            score = ((hits - trials * q) @ self.z / self.design_effects[:, None]).ravel() - prior @ u.ravel()
            self.joint_hessian = block_diag(*information) + prior
            u += np.linalg.solve(self.joint_hessian, score).reshape(u.shape)
        apart = (block_diag(fitted._ridge, np.diag(own**-2.0)) for own in deviations)
        self.inverses = [np.linalg.inv(data + own) for data, own in zip(information, apart, strict=True)]
        self.freedom = np.mean(
            [
                n_effects - item.diagonal()[n_own:] @ own**-2.0
                for item, own in zip(self.inverses, deviations, strict=True)
            ]
        )
        self.correlation = fitted.correlations.mean() if len(sizes) else 0

        def inverse(data, variances):
            return np.linalg.inv(data + block_diag(fitted._ridge, np.diag(1 / np.repeat(variances, sizes))))

        sigma2, rho = fitted.variances, fitted.correlations
        self.own = [inverse(data, row * (1 - rho)) for data, row in zip(information, sigma2, strict=True)]
        self.shared, self.loadings = np.zeros((n_effects, n_effects)), np.ones(n_splits)
        if rho.any():
            precision = np.outer(weights.sum(axis=1), 1 / np.array(sizes)) * sigma2
            left_open = sigma2 / (1 + precision.mean(axis=0))
            squares = left_open.sum(axis=1) / left_open.sum(axis=1).mean()
            informed = 1 + precision * (1 - rho) @ left_open.sum(axis=0) / left_open.sum()
            self.loadings = np.sqrt(squares) * informed.mean() / informed
            pooled, typical = np.tensordot(squares, information, 1) / n_splits, (sigma2.T / squares).mean(axis=1)
            wide, narrow = (inverse(pooled, typical * item) for item in (1 + (n_splits - 1) * rho, 1 - rho))
            self.shared = (wide - narrow) / n_splits

    def probabilities(self, logits):
        left = expit(logits)[:, :, None]
        return np.where(self.sides[:, None] > 0, left, np.where(self.sides[:, None] < 0, 1 - left, 1)).prod(axis=0)

    def slopes(self, b):
        """Of bᵀp̃ in each split's logit, taken numerically."""
        steps = np.eye(len(self.sides))[:, :, None] * 1e-5
        return (
            np.array([(self.probabilities(self.logits + h) - self.probabilities(self.logits - h)) @ b for h in steps])
            / 2e-5
        )

    def gradients(self, gamma, b):
        return (gamma * ~self.sampled * self.slopes(b)) @ self.z

    def by_split(self, gamma, b):
        """g_jᵀ H_j⁻¹ g_j"""
        return np.array([g @ inverse @ g for g, inverse in zip(self.gradients(gamma, b), self.own, strict=True)])

    def effects(self, gamma, b):
        """E"""
        pooled = self.loadings @ self.gradients(gamma, b)
        return self.by_split(gamma, b).sum() + pooled @ self.shared @ pooled

    def exact_effects(self, gamma, b):
        """What E stands for: gᵀ H⁻¹ g with the joint Hessian of all splits."""
        return (gradient := self.gradients(gamma, b).ravel()) @ np.linalg.solve(self.joint_hessian, gradient)

    def _distance(self, name, first, second, is_same):
        """δ, between two parts of a row."""
        dummies = pd.get_dummies(self.units[name]).to_numpy(float)
        centred = dummies - dummies[~self.sampled].mean(axis=0)
        found = (first @ centred) @ (second @ centred) / (first.sum() * second.sum())
        own = (first**2).sum() / first.sum() ** 2 * (first @ (centred**2).sum(axis=1)) / first.sum()
        return max(found - own, 0) if is_same else found

    def past_the_budget(self, gamma, b):
        """L"""
        parts = {sign: part for sign in (1, -1) if (part := np.maximum(sign * gamma, 0) * ~self.sampled).any()}
        total = 0
        for (one, first), (other, second) in product(parts.items(), repeat=2):
            distances = {name: self._distance(name, first, second, one == other) for name in self.units}
            terms = sum(size * np.prod([distances[name] for name in term]) for term, size in self.left_out.items())
            left, right, rho = self.slopes(b) @ first, self.slopes(b) @ second, max(self.correlation, 0)
            total += one * other * ((1 - rho) * left @ right + rho * left.sum() * right.sum()) * terms
        return max(total, 0)

    def _design_scales(self, gamma):
        """The factors of E and of O, from the single categories."""
        inside, outside, sums = gamma * self.sampled, gamma * ~self.sampled, np.zeros((2, 2))
        for b, p, y in zip(np.eye(self.y.shape[1]), self.probabilities(self.logits).T, self.y.T, strict=True):
            v, e, by_split = p * (1 - p), (y - p) * self.sampled, self.by_split(gamma, b)
            effects, outcomes, information = self.effects(gamma, b), outside**2 @ v, inside**2 * self.design.omega @ v
            dispersion = by_split @ self.design_effects / by_split.sum()
            fit = effects / dispersion
            influence = min(fit / outcomes, np.sqrt(fit / information) if information else 0)
            own = influence**2 * (self.design.own_variance(inside, e, v, self.freedom) - dispersion * information)
            sums += [[own, effects], [self.design.unsampled_covariance(gamma, e, v, influence), outcomes]]
        return np.maximum(1 + sums[:, 0] / sums[:, 1], 0)

    def posterior(self, gamma, b):
        """m and s² of Σ gamma · bᵀy."""
        p, outside = self.probabilities(self.logits), gamma * ~self.sampled
        terms = self.effects(gamma, b), outside**2 @ (p @ b**2 - (p @ b) ** 2)
        return gamma @ self.y @ b + outside @ p @ b, self._design_scales(gamma) @ terms + self.past_the_budget(gamma, b)

    def odds(self, gamma):
        """φ"""
        return gamma**2 @ self.sampled / (gamma**2 @ ~self.sampled)

    def rate(self, gamma, own, among):
        """m and s² of the share of the categories `own` in `among`: those of its linearised contrast."""
        whole = self.posterior(gamma, among)[0]
        rate = self.posterior(gamma, own)[0] / whole
        return rate, self.posterior(gamma, (own - rate * among) / whole)[1]

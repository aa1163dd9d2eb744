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
        return np.array([g @ inverse @ g for g, inverse in zip(self.gradients(gamma, b), self.inverses, strict=True)])

    def _distance(self, name, first, second, is_same):
        """δ, between two parts of a row."""
        dummies = pd.get_dummies(self.units[name]).to_numpy(float)
        centred = dummies - dummies[~self.sampled].mean(axis=0)
        found = (first @ centred) @ (second @ centred) / (first.sum() * second.sum())
        own = (first**2).sum() / first.sum() ** 2 * (first @ (centred**2).sum(axis=1)) / first.sum()
        return max(found - own, 0) if is_same else found

    def _past_the_budget(self, gamma, b):
        parts = {sign: part for sign in (1, -1) if (part := np.maximum(sign * gamma, 0) * ~self.sampled).any()}
        total = 0
        for (one, first), (other, second) in product(parts.items(), repeat=2):
            distances = {name: self._distance(name, first, second, one == other) for name in self.units}
            terms = sum(size * np.prod([distances[name] for name in term]) for term, size in self.left_out.items())
            total += one * other * (self.slopes(b) @ first) @ (self.slopes(b) @ second) * terms
        return max(total, 0)

    def _sums(self, gamma, b):
        """m, φ, and the sums that s² is made of: each split's E, then O, Σ γ² ω v, D₀ and D."""
        p, y = self.probabilities(self.logits) @ b, self.y @ b
        inside, outside, v, e = gamma * self.sampled, gamma * ~self.sampled, p * (1 - p), (y - p) * self.sampled
        own = self.design.independent(inside, e, v), self.design.own_variance(inside, e, v, self.freedom)
        sums = [*self.by_split(gamma, b), outside**2 @ v, inside**2 * self.design.omega @ v, *own]
        return inside @ y + outside @ p, (inside**2).sum() / (outside**2).sum(), np.array(sums)

    def _splits_and_own_design(self, odds, sums):
        """These two terms together, and κ."""
        by_split, (outcomes, information, _, own) = sums[:-4], sums[-4:]
        fit = by_split.sum()
        effect = by_split @ self.design_effects / fit
        shared = max(1 - fit * odds / (effect * outcomes), 0)
        splits = max(self.correlation, 0.5) * shared * (np.sqrt(by_split).sum() ** 2 - fit)
        influence = min(fit / (effect * outcomes), np.sqrt(fit / (effect * information)) if information else 0)
        return splits + influence**2 * (own - effect * information), influence

    def _other_terms(self, gamma, b):
        _, odds, sums = self._sums(gamma, b)
        p, outcomes, influence = (
            self.probabilities(self.logits) @ b,
            sums[-4],
            self._splits_and_own_design(odds, sums)[1],
        )
        clusters = self.design.unsampled_covariance(gamma, (self.y @ b - p) * self.sampled, p * (1 - p), influence)
        return sums[:-4].sum() + (1 + 2 * odds) * self._past_the_budget(gamma, b) + outcomes + max(clusters, -outcomes)

    def posterior(self, gamma, b):
        """m and s² of Σ gamma · bᵀy."""
        mean, odds, sums = self._sums(gamma, b)
        return mean, self._other_terms(gamma, b) + self._splits_and_own_design(odds, sums)[0]

    def rate(self, gamma, own, among):
        """m and s² of the share of the categories `own` in `among`."""
        columns = own, among - own, among
        means, odds, sums = map(np.array, zip(*(self._sums(gamma, b) for b in columns), strict=True))
        rate = means[0] / means[2]
        weights = np.array([1 - rate, rate, -rate * (1 - rate)]) / means[2] ** 2
        combined = np.maximum(weights @ sums, 0)
        combined[-1] = max(combined[-1], combined[-2] * min(1, *(sums[:2, -1] / sums[:2, -2])))
        others = weights @ [self._other_terms(gamma, b) for b in columns]
        return rate, others + self._splits_and_own_design(odds[0], combined)[0]

"""The multilevel model with one dense matrix for each split. Of the engine it takes the terms, σ², tree and ridge."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit


class Dense:
    def __init__(self, engine):
        cells, model, fitted = engine._cells, engine._model, engine._fitted.multilevel
        self.frame = pd.DataFrame({name: np.take(item.levels, item.codes) for name, item in cells.variables.items()})
        self.counts = cells.counts.toarray()
        self.rest, self.sides = cells.units - self.counts.sum(axis=1), fitted.tree.sides
        dummies = [
            pd.get_dummies(self.frame[list(term)].agg("|".join, axis=1), dtype=float) for term in fitted.layout.terms
        ]
        self.z = np.hstack([model.design.matrix.toarray()[model.design.pattern_of_cell], *dummies])
        self.sizes = [len(model.design.terms), *(item.shape[1] for item in dummies)]
        paper = model.probabilities[model.design.pattern_of_cell]
        self.logits, self.effects, self.inverses = [], [], []
        for sides, variances in zip(self.sides, fitted.variances, strict=True):
            precision = block_diag(fitted._ridge, np.diag(np.repeat(1 / variances, self.sizes[1:])))
            offset = np.log(paper[:, sides > 0].sum(axis=1) / paper[:, sides < 0].sum(axis=1))
            hits, trials = self.counts[:, sides > 0].sum(axis=1), self.counts[:, sides != 0].sum(axis=1)
            u = np.zeros(self.z.shape[1])
            for _ in range(12):
                q = expit(offset + self.z @ u)
                inverse = np.linalg.inv(self.z.T * (trials * q * (1 - q)) @ self.z + precision)
                u += inverse @ (self.z.T @ (hits - trials * q) - precision @ u)
            self.logits.append(offset + self.z @ u)
            self.effects.append(u)
            self.inverses.append(inverse)
        self.logits = np.array(self.logits)

    def probabilities(self, logits):
        left = expit(logits)[:, :, None]
        return np.where(self.sides[:, None] > 0, left, np.where(self.sides[:, None] < 0, 1 - left, 1)).prod(axis=0)

    def total(self, gamma, b):
        """m, gᵀ H⁻¹ g and the chance in the count, of Σ gamma · bᵀy. Slopes are taken numerically."""
        p = self.probabilities(self.logits) @ b
        spread = 0
        for step, inverse in zip(np.eye(len(self.sides))[:, :, None] * 1e-5, self.inverses, strict=True):
            slope = (self.probabilities(self.logits + step) - self.probabilities(self.logits - step)) @ b / 2e-5
            g = (gamma * self.rest * slope) @ self.z
            spread += g @ inverse @ g
        return gamma @ (self.counts @ b + self.rest * p), spread, gamma**2 @ (self.rest * p * (1 - p))

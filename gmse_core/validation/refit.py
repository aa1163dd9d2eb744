"""Refit the model to many tables of counts at once, by Newton's method from a warm start."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, dot
from gmse_core.lazy import lazy
from gmse_core.model.design import Design

MAX_ITERATIONS = 80
# Newton's decrement: twice the log-likelihood that is still to be gained.
_TOLERANCE = 1e-7
# No logit moves further in one step, since a nearly separated direction has almost no curvature.
_LONGEST_STEP = 6.0
# Added to the Hessian per sampled unit. A direction that a replicate says nothing about then stays put.
_DAMPING = 1e-11


@dataclass(frozen=True, eq=False)
class _Loss:
    """The negative log-likelihood, with the last category as baseline. Arrays start with the replicates."""

    features: Floats  # (patterns × terms)
    n_free: int
    barred: Mask | None  # (categories × patterns) that cannot occur

    def evaluate(self, coefficients: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """The loss and the probabilities, (replicates × categories × patterns)."""
        logits = np.zeros(counts.shape)
        logits[:, :-1] = coefficients @ self.features.T
        if self.barred is not None:
            logits[:, self.barred] = -1e9
        logits -= logits.max(axis=1, keepdims=True)
        odds = np.exp(logits)
        total = odds.sum(axis=1, keepdims=True)
        return -(counts * (logits - np.log(total))).sum(axis=(1, 2)), odds / total

    def score(self, probabilities: Floats, counts: Floats) -> Floats:
        return (counts - counts.sum(axis=1, keepdims=True) * probabilities)[:, :-1] @ self.features

    def hessian(self, probabilities: Floats, sizes: Floats) -> Floats:
        """Σ n · S̃ ⊗ x xᵀ (`eq: A_multin`). Both factors are symmetric, so only their upper halves are summed."""
        first, second = np.triu_indices(self.n_free)
        weights = sizes[:, None] * probabilities[:, first] * ((first == second)[:, None] - probabilities[:, second])
        rows = weights.reshape(-1, weights.shape[2])
        if self._products is not None:
            halves = rows @ self._products
        else:
            upper = np.triu_indices(self.features.shape[1])
            halves = np.array([((self.features.T * row) @ self.features)[upper] for row in rows])
        return np.take(halves.reshape(len(sizes), -1), self._places, axis=1)

    @lazy
    def _products(self) -> Floats | None:
        first, second = np.triu_indices(self.features.shape[1])
        return (
            self.features[:, first] * self.features[:, second] if len(self.features) * len(first) <= 4 * BLOCK else None
        )

    @lazy
    def _places(self) -> Ints:
        """Where each entry of the whole Hessian is among the halves."""
        categories, terms = _triangle(self.n_free), _triangle(self.features.shape[1])
        places = categories[:, None, :, None] * (terms.max() + 1) + terms[None, :, None, :]
        return places.reshape(len(categories) * len(terms), -1)


def _triangle(size: int) -> Ints:
    numbers = np.zeros((size, size), dtype=np.intp)
    numbers[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return np.maximum(numbers, numbers.T)


def refit(design: Design, start: Floats, counts: Floats) -> tuple[Floats, Mask]:
    """`start` is (terms × categories), and `counts` (replicates × patterns × categories).

    Returns each replicate's coefficients, against the last category, and whether it converged.
    """
    seen = np.flatnonzero(counts.any(axis=(0, 2)))
    counts = np.ascontiguousarray(counts[:, seen].transpose(0, 2, 1), dtype=np.float64)
    loss = _Loss(
        design.matrix[seen] @ design.basis,
        start.shape[1] - 1,
        None if design.allowed is None else ~design.allowed[seen].T,
    )
    current = np.tile(np.linalg.solve(design.basis, start[:, :-1] - start[:, -1:]).T, (len(counts), 1, 1))
    fitted, converged, active = current.copy(), np.zeros(len(counts), dtype=bool), np.arange(len(counts))
    value, probabilities = loss.evaluate(current, counts)
    diagonal = np.arange(current[0].size)
    decrement: Floats = np.full(len(counts), np.inf)

    for _ in range(MAX_ITERATIONS):
        sizes = counts.sum(axis=1)
        hessian = loss.hessian(probabilities, sizes)
        hessian[:, diagonal, diagonal] += _DAMPING * (1 + sizes.sum(axis=1, keepdims=True))
        score = loss.score(probabilities, counts).reshape(len(active), -1)
        step: Floats = np.linalg.solve(hessian, score[:, :, None])[:, :, 0].astype(np.float64, copy=False)
        before, decrement = decrement, np.abs(dot(score, step))
        done = decrement < _TOLERANCE
        # A newly separated logit falls by only 1 a step, and the decrement by only e. Stride there.
        step[~done & (decrement > before / 4) & (decrement < 1)] *= _LONGEST_STEP
        current, value, probabilities = _advance(loss, current, step.reshape(current.shape), counts, value)
        fitted[active], converged[active] = current, done
        active = active[~done]
        current, counts, value, probabilities, decrement = (
            item[~done] for item in (current, counts, value, probabilities, decrement)
        )
        if len(active) == 0:
            break
    coefficients = design.basis @ fitted.transpose(0, 2, 1)
    return np.pad(coefficients, ((0, 0), (0, 0), (0, 1))), converged


def _advance(
    loss: _Loss, current: Floats, step: Floats, counts: Floats, before: Floats
) -> tuple[Floats, Floats, Floats]:
    """Take each replicate's step, halved until its loss does not rise."""
    reach = np.abs((step @ loss.features.T) * counts.any(axis=1, keepdims=True)).max(axis=(1, 2), initial=0)
    step = step * (_LONGEST_STEP / np.maximum(reach, _LONGEST_STEP))[:, None, None]
    value, probabilities = loss.evaluate(current + step, counts)
    for _ in range(30):
        worse = np.flatnonzero(~(value <= before + 1e-12 * (1 + before)))
        if len(worse) == 0:
            break
        step[worse] /= 2
        value[worse], probabilities[worse] = loss.evaluate(current[worse] + step[worse], counts[worse])
    return current + step, value, probabilities

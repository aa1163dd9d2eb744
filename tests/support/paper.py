"""The paper's Algorithm 1, unit by unit and symbol by symbol. It shares no code with gmse_core."""

import numpy as np
import pandas as pd


def design_matrix(register, covariates):
    """An intercept, and dummies against each covariate's first level."""
    dummies = pd.get_dummies(register[list(covariates)], drop_first=True, dtype=float)
    return np.column_stack([np.ones(len(register)), dummies])


def probabilities(x, beta):
    """`eq: mult_model`, with the last category as baseline."""
    odds = np.exp(np.column_stack([x @ beta, np.zeros(len(x))]))
    return odds / odds.sum(axis=1, keepdims=True)


def hessian(x, p, weight):
    """`eq: A_multin`, with `weight` for λ."""
    free = range(p.shape[1] - 1)

    def block(k, m):
        factor = -p[:, k] * (1 - p[:, k]) if k == m else p[:, k] * p[:, m]
        return (x * (weight * factor)[:, None]).T @ x

    return np.block([[block(k, m) for m in free] for k in free])


def fit(x, y, steps=30):
    """Step 1: Newton's method on Σ x (y − p) = 0, over the sampled units."""
    beta = np.zeros((x.shape[1], y.shape[1] - 1))
    for _ in range(steps):
        p = probabilities(x, beta)
        score = (x.T @ (y - p)[:, :-1]).T.ravel()
        step = -np.linalg.pinv(hessian(x, p, np.ones(len(x))), rcond=1e-12) @ score
        beta += step.reshape(-1, x.shape[1]).T / max(1, np.abs(step).max() / 3)
    return beta


class Linearised:
    def __init__(self, register, outcome, covariates, pi):
        x = design_matrix(register, covariates)
        sampled = register[outcome].notna().to_numpy()
        y = pd.get_dummies(register.loc[sampled, outcome], dtype=float)
        self.categories = list(y.columns)
        self.beta = fit(x[sampled], y.to_numpy())
        self.x, self.p, self.pi = x, probabilities(x, self.beta), np.asarray(pi)
        free = len(self.categories) - 1

        # Step 3: the Hessian at λ = π, and its generalised inverse with the cut-off of R's ginv.
        self.a_inverse = np.linalg.pinv(hessian(x, self.p, self.pi), rcond=1.5e-8)
        # Step 4, and the sum in step 5.
        self.middle = np.zeros_like(self.a_inverse)
        for i in range(len(x)):
            u = self.u(i)
            sigma = np.diag(self.p[i, :free]) - np.outer(self.p[i, :free], self.p[i, :free])
            self.middle += self.pi[i] * u @ sigma @ u.T

    def u(self, i):
        """Ū_i = Ā⁻¹ Ẋ_i (`eq: x_dot`, `eq: U_bar`)."""
        return self.a_inverse @ np.kron(np.eye(len(self.categories) - 1), self.x[i][:, None])

    def f(self, k):
        """Step 2: F_k (`eq: Fk`), units × coefficients."""
        p = self.p
        factors = [p[:, k] * (1 - p[:, k]) if m == k else -p[:, k] * p[:, m] for m in range(p.shape[1] - 1)]
        return np.hstack([self.x * factor[:, None] for factor in factors])

    def total(self, gamma, k):
        return gamma @ self.p[:, k]

    def covariance(self, gamma, k, other_gamma, other_k):
        return (gamma @ self.f(k)) @ self.middle @ (other_gamma @ self.f(other_k))

    def gmse(self, gamma, k):
        """Step 5 (`eq: GMSE_Lin`)."""
        row = gamma @ self.f(k)
        return row @ self.middle @ row

"""Make the benchmarks agree with the register's sizes and with each other, where they differ only slightly."""

from dataclasses import replace

import numpy as np

from gmse_core.arrays import Floats, divide, group, sums
from gmse_core.cells.benchmarks.constraints import TOLERANCE, Constraints
from gmse_core.cells.data import Benchmarks, Cells
from gmse_core.errors import GmseError, counted

# A domain's totals may add up to this share more or less than its size, or be off by their rounding.
LARGEST_GAP = 0.05
_RIDGE = 1e-7


def reconcile(cells: Cells, published: Benchmarks) -> tuple[Benchmarks, list[str]]:
    """The totals to meet, and a notice for each kind of change. Any larger disagreement is an error."""
    constraints, step = Constraints(cells, published), rounding_step(published.published)
    totals, gap, notices = _scaled(constraints, step)
    _check_range(constraints, totals)
    change = _inconsistency(constraints, totals)
    excess = np.abs(change) - (step + gap * totals + TOLERANCE)
    if (excess > 0).any():
        rows = np.argsort(-np.abs(change) / np.sqrt(totals + 1), kind="stable")[: max((excess > 0).sum(), 2)]
        raise GmseError(
            f"These benchmarks contradict each other, by up to {np.abs(change).max():,.0f} units: "
            f"{constraints.names(rows)}. Correct them, or keep only one set."
        )
    if (largest := np.abs(change).max()) > TOLERANCE:
        notices.append(
            f"The sets of benchmarks differ slightly in what they add up to, so totals were moved by up to "
            f"{_two_digits(largest)} units to agree."
        )
    return replace(published, totals=np.maximum(totals - change, constraints.given)), notices


def scaled_totals(constraints: Constraints) -> Floats:
    """The totals after the first step of `reconcile`: scaled to the register, but not yet moved to agree."""
    return _scaled(constraints, rounding_step(constraints.benchmarks.published))[0]


def _two_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def rounding_step(totals: Floats) -> float:
    """The round number that all totals are multiples of, or 1. A few could be so by chance, which does little harm."""
    steps = [digit * 10**power for power in range(4) for digit in (1, 5)][:-1]
    return float(max(step for step in steps if step == 1 or not (totals % step).any()))


def _scaled(constraints: Constraints, step: float) -> tuple[Floats, float, list[str]]:
    """The totals, with those of each domain that has all its categories scaled to its size; and the largest gap."""
    cells, totals = constraints.cells, constraints.benchmarks.published
    domain, first = group(list((constraints.benchmarks.levels + 1).T), len(totals))
    sizes, stated = constraints.domains[first] @ constraints.by_class(cells.sizes), sums(domain, totals, 0)
    if (empty := np.flatnonzero((sizes[domain] == 0) & (totals > 0))).size:
        raise GmseError(f"The register has no unit for the benchmarks {constraints.names(empty)}. Delete those rows.")
    # A domain is complete if no category that can occur in it is left out.
    possible = constraints.domains[first] @ (constraints.allowed * 1.0) > 0
    possible[domain, constraints.benchmarks.category] = False
    is_scaled = (~possible.any(axis=1) | (stated > sizes)) & (np.abs(stated - sizes) > TOLERANCE)
    gaps = divide(np.abs(stated - sizes), sizes) * is_scaled
    is_wrong = (gaps > LARGEST_GAP) & ((np.abs(stated - sizes) > step * np.bincount(domain) / 2) | (stated == 0))
    worst = int(np.argmax(gaps * (is_wrong | ~is_wrong.any())))
    facts = (
        f"in {constraints.domain_name(first[worst])} they add up to {stated[worst]:,.10g}, and the register has "
        f"{sizes[worst]:,.0f} units, a gap of {_two_digits(100 * gaps[worst])}%"
    )
    if is_wrong.any():
        raise GmseError(
            f"The benchmarks do not fit the register in {counted(is_wrong.sum(), 'domain')}: {facts}. Check that they "
            "are totals of units, and of this population and period."
        )
    notice = (
        f"The benchmarks of {counted(is_scaled.sum(), 'domain')} were scaled to the register: {facts}, the largest."
    )
    scaled = totals * np.where(is_scaled, divide(sizes, stated), 1)[domain]
    return scaled, float(gaps.max()), [notice] * bool(is_scaled.any())


def _check_range(constraints: Constraints, totals: Floats) -> None:
    room = (
        constraints.matrix @ (constraints.by_class(constraints.cells.unsampled)[:, None] * constraints.allowed).ravel()
    )
    for is_wrong, cause in (
        (totals < constraints.given - TOLERANCE, "more units than that are sampled or known to be in it"),
        (totals > constraints.given + room + TOLERANCE, "too few units could be in it"),
    ):
        if is_wrong.any():
            raise GmseError(
                f"No estimate can reach the benchmark for {constraints.names(np.flatnonzero(is_wrong))}, "
                f"since {cause}. Correct it, or delete its row."
            )


def _inconsistency(constraints: Constraints, totals: Floats) -> Floats:
    """The least change, by χ², after which some counts could meet all totals and keep every class's size.

    It is the part of the gap from any such counts that no move between categories can close. A small ridge picks
    that part out; a second pass removes what the ridge let through of the rest.
    """
    from scipy.sparse.linalg import splu  # slow to import

    sizes = constraints.by_class(constraints.cells.unsampled)[:, None]
    shares = constraints.allowed / constraints.allowed.sum(axis=1, keepdims=True).clip(1)
    covariances = (sizes * shares)[:, :, None] * (np.eye(shares.shape[1]) - shares[:, None])
    ridge = _RIDGE * np.maximum(totals - constraints.given, TOLERANCE)
    solve = splu(constraints.curvature(covariances, ridge)).solve
    return ridge * solve(ridge * solve(totals - constraints.given - constraints.matrix @ (sizes * shares).ravel()))

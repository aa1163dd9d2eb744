"""The columns of the design matrix: intercepts, covariates and interactions, for each segment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod

import numpy as np

from gmse_core.arrays import Floats, Mask, Sparse, one_per_row, row_kronecker, sums
from gmse_core.cells.data import Variable
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Terms:
    names: Sequence[str]
    matrix: Sparse  # (patterns × terms)
    # Numbers are divided by their standard deviation, and coefficients by this to get back to their own unit.
    scale: float = 1.0
    reference: str = ""
    # The numeric variable in these terms, and how fast they change with it. It is asked for only where no term has two.
    number: str = ""
    slopes: Sparse | None = None

    def __mul__(self, other: "Terms") -> "Terms":
        names = [f"{left} × {right}" for left in self.names for right in other.names]
        number, matrix = self.number or other.number, row_kronecker(self.matrix, other.matrix)
        left, right = (item.matrix if item.slopes is None else item.slopes for item in (self, other))
        slopes = row_kronecker(left, right) if number else None
        return Terms(names, matrix, self.scale * other.scale, number=number, slopes=slopes)


def segments(
    variables: Mapping[str, Variable], project: Project, length: int
) -> Iterator[tuple[str | None, str, Mask]]:
    """Each segment of each period has its own model: the segment or None, the prefix of its terms, and its rows."""

    def parts(name: str | None) -> list[tuple[str | None, Mask]]:
        if name is None:
            return [(None, np.ones(length, dtype=bool))]
        return [(level, variables[name].codes == code) for code, level in enumerate(variables[name].levels)]

    for (period, during), (segment, own) in product(parts(project.period), parts(project.segment)):
        if (inside := during & own).any():  # one may have known units alone
            yield segment, "".join(f"{level}: " for level in (period, segment) if level is not None), inside


def model_terms(project: Project, segment: str | None) -> list[tuple[str, ...]]:
    """The covariates and interactions of one segment's model. An interaction brings its lower orders."""
    names = project.covariates_in(segment)
    terms: list[tuple[str, ...]] = [(name,) for name in names]
    for members in project.interactions:
        if set(members) <= set(names):
            subsets: list[tuple[str, ...]] = [()]
            for name in (name for name in names if name in members):
                subsets += [(*subset, name) for subset in subsets]
            terms += subsets[1:]
    return sorted(dict.fromkeys(terms), key=len)


def count_terms(variables: Mapping[str, Variable], project: Project, length: int, per_number: int = 1) -> int:
    total = 0
    for segment, _, inside in segments(variables, project, length):
        used = [variables[name] for name in project.covariates_in(segment)]
        widths = {item.name: len(np.unique(item.codes[inside])) - 1 for item in used if item.values is None}
        total += 1 + sum(prod(widths.get(name, per_number) for name in term) for term in model_terms(project, segment))
    return total


def build_terms(
    variables: Mapping[str, Variable], project: Project, units: Floats, sampled: Floats, with_slopes: bool
) -> Iterator[Terms]:
    """A segment's columns are zero outside it, so one fit of all equals a separate fit of each."""
    for segment, prefix, inside in segments(variables, project, len(units)):
        main = {name: _main_effect(variables[name], inside, units, sampled) for name in project.covariates_in(segment)}
        for name in filter(main.__contains__, project.numeric_variables if with_slopes else ()):
            main[name] = replace(main[name], number=name, slopes=Sparse(inside[:, None] / main[name].scale))
        yield Terms([f"{prefix}intercept"], Sparse(inside[:, None].astype(np.float64)))
        for term in model_terms(project, segment):
            part = reduce(Terms.__mul__, [main[name] for name in term])
            reference = part.reference and prefix + part.reference
            yield replace(part, names=[prefix + name for name in part.names], reference=reference)


def _main_effect(variable: Variable, inside: Mask, units: Floats, sampled: Floats) -> Terms:
    if variable.values is not None:
        values = variable.values[inside]
        mean = np.average(values, weights=units[inside])
        spread = float(np.sqrt(np.average((values - mean) ** 2, weights=units[inside]))) if np.ptp(values) else np.inf
        column = np.where(inside, (variable.values - mean) / spread, 0)
        return Terms([variable.name], Sparse(column[:, None]), spread, f"{variable.name}={mean:.6g}")
    size = len(variable.levels)
    # The best-sampled level is the reference: it is the least likely to be separated.
    reference = int(sums(variable.codes, sampled * inside, size).argmax())
    others = [code for code in np.unique(variable.codes[inside]) if code != reference]
    matrix = one_per_row(variable.codes, inside.astype(np.float64), size)[:, others]
    matrix.eliminate_zeros()
    names = [f"{variable.name}={variable.levels[code]}" for code in others]
    return Terms(names, matrix, reference=f"{variable.name}={variable.levels[reference]}")

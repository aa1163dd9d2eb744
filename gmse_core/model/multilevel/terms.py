"""The random terms that a register offers: its external variables, every pair of variables, and their full cross."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

from gmse_core.arrays import Floats, Ints, group
from gmse_core.cells.data import Cells, Variables
from gmse_core.model.terms import model_terms
from gmse_core.project.settings import Project

# The variables whose combinations each get an effect.
Term = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Specification:
    """Which effects the multilevel model has. It follows from the variables and the sample alone."""

    # The variable whose terms are eliminated block by block; empty where all cells are one block.
    block_variable: str = ""
    terms: tuple[Term, ...] = ()
    # The predictors of each place that has a context, (levels × components).
    contexts: Mapping[str, Floats] = field(default_factory=dict)


def term_levels(cells: Cells | Variables, term: Term, rows: Ints | None = None) -> tuple[Ints, Ints]:
    """The level of each cell, or of those in `rows`, and one of them for each level. A number enters in bands."""
    codes = [cells.variables[name].codes for name in term]
    return group(codes, len(cells)) if rows is None else group([item.take(rows) for item in codes], len(rows))


def coarser_than(cells: Cells, name: str) -> list[str]:
    """The variable, and those whose levels are unions of its levels, as provinces are of towns."""
    if not name:
        return []
    finest = cells.variables[name]
    return [
        other
        for other, item in cells.variables.items()
        if other == name
        or (len(item.levels) <= len(finest.levels) and item.follows_from(finest) and other in cells.predictive)
    ]


def geography(cells: Cells, project: Project) -> list[str]:
    """The area, and the external variables that it nests in."""
    if project.area is None:
        return []
    return [
        name for name in coarser_than(cells, project.area) if name == project.area or name not in project.predictors
    ]


@dataclass(frozen=True, eq=False)
class Candidates:
    sizes: dict[Term, int]  # the number of levels of each
    singles: list[Term]
    pairs: list[Term]
    crosses: list[Term]  # the full cross, then the same without its widest variable: the first that fits is used


def candidates(cells: Cells, project: Project) -> Candidates:
    """All terms, but those that repeat the project's own or another."""
    sizes: dict[Term, int] = {(name,): len(item.levels) for name, item in cells.variables.items()}
    names = [name for name in cells.predictive if sizes[name,] > 1]
    own, singles, pairs = _own_terms(cells, project), list[Term](), list[Term]()
    repeats = set[str]()
    # Cells that differ only within a band are one here.
    distinct = term_levels(cells, tuple(names))[1] if project.numeric_variables else None
    for pair in combinations(names, 2):
        sizes[pair] = len(term_levels(cells, pair, distinct)[1])
        if sizes[pair] == sizes[pair[:1]] == sizes[pair[1:]]:
            repeats.add(pair[0] if pair[1] == project.area else pair[1])  # as a code repeats its label
        elif all(frozenset([name]) in own for name in pair):  # a covariate may group another's levels
            repeats |= {name for name, other in (pair, pair[::-1]) if sizes[pair] == sizes[other,]}
    names = [name for name in names if name not in repeats]
    singles = [(name,) for name in cells.coarse_to_fine if name in names and frozenset([name]) not in own]
    pairs = [
        pair
        for pair in combinations(names, 2)
        if frozenset(pair) not in own and sizes[pair] > max(sizes[pair[:1]], sizes[pair[1:]])
    ]
    places = geography(cells, project)
    full = tuple(name for name in names if name not in places)
    widest = max(full, key=cells.coarse_to_fine.index, default="")
    crosses = []
    for cross in (full, tuple(name for name in full if name != widest)):
        if len(cross) > 2 and frozenset(cross) not in own:
            sizes[cross] = len(term_levels(cells, cross, distinct)[1])
            if sizes[cross] > max(sizes[pair] for pair in combinations(cross, 2)):
                crosses.append(cross)
    return Candidates(sizes, singles, pairs, crosses)


def _own_terms(cells: Cells, project: Project) -> set[frozenset[str]]:
    """The sets of variables whose every combination has a coefficient. A number has only a slope."""
    segments = cells.variables[project.segment].levels if project.segment else (None,)
    everywhere = set.intersection(*({frozenset(term) for term in model_terms(project, name)} for name in segments))
    own = {term for term in everywhere if term.isdisjoint(project.numeric_variables)}
    for name in filter(None, (project.segment, project.period)):
        own |= {term | {name} for term in (frozenset[str](), *own)}
    return own

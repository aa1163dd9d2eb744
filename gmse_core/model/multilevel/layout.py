"""Where each effect lies in the multilevel model's equations, so that they can be solved area by area.

Take a model with effects for town, town × age, province and age × sex.

- The *blocks* are the levels of the variable that has most: the towns.
- The *local* terms have that variable: town and town × age. One block's effects meet no other block's, so they are
  eliminated block by block.
- The *border* is all the rest: the project's own terms, province and age × sex.
- A *pattern* is the cells that agree on every variable of the border: a province, an age and a sex.
- A *region* is the blocks that meet the same few patterns: a province's towns.
- A block is tied to the border through one *slot* for each of its region's patterns. Where patterns are many, as
  with twenty variables, the slots are the border's own columns instead.

The effects of the areas' contexts (`context.py`) come last, in the border and among the slots: their predictors go with
the block, and not with the pattern.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from gmse_core.arrays import BLOCK, Floats, Ints, Sparse, compact, divide, freeze, one_per_row, sums
from gmse_core.cells.data import Cells, Variables
from gmse_core.lazy import lazy
from gmse_core.model.design import Design
from gmse_core.model.multilevel.terms import Specification, Term, coarser_than, geography, term_levels
from gmse_core.project.settings import Project


@dataclass(frozen=True, eq=False)
class Region:
    """A run of blocks that meet the same patterns, with those patterns' rows of the border."""

    blocks: slice
    columns: Ints  # of the border, that its patterns have
    matrix: Floats | None  # (slots × columns); None where the slots are the columns


@dataclass(frozen=True, eq=False)
class Stack:
    """The matrices of all regions, padded to one size so that they can be multiplied at once."""

    matrices: Floats
    columns: Ints
    pairs: Ints  # each region's pairs of columns, as places in a flat (border × border) matrix


@dataclass(frozen=True, eq=False)
class EffectLayout:
    """A vector of effects has `width` for each block, then the border, which starts with the project's own terms."""

    specification: Specification
    places: tuple[str, ...]  # the area, and the variables that it nests in
    positions: tuple[Ints, ...]  # of the effects of each of `components`, in the order of its levels
    block_of_cell: Ints
    local: Ints  # (local terms × cells): the place of a cell's effect within its block
    width: int
    pattern_of_cell: Ints
    border: Sparse  # (patterns × border)
    context: Floats  # (blocks × the last columns of the border, which are empty there)
    n_fixed: int
    regions: tuple[Region, ...]
    slot_of_pattern: Ints | None
    # With a numeric variable: a number that cells share if they have the same levels and bands, and so all effects.
    kind_of_cell: Ints | None = None

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.specification.terms

    @property
    def components(self) -> tuple[Term, ...]:
        """All that has a variance: the terms, then the place of each context."""
        return (*self.terms, *((name,) for name in self.specification.contexts))

    @property
    def n_blocks(self) -> int:
        return int(self.regions[-1].blocks.stop)

    @property
    def n_local(self) -> int:
        return self.n_blocks * self.width

    @property
    def n_slots(self) -> int:
        matrix = self.regions[0].matrix
        return int(self.border.shape[1] if matrix is None else len(matrix))

    @property
    def fixed(self) -> slice:
        return slice(self.n_local, self.n_local + self.n_fixed)

    def __len__(self) -> int:
        return self.n_local + int(self.border.shape[1])

    @lazy
    def region_of_block(self) -> Ints:
        return np.repeat(np.arange(len(self.regions)), [item.blocks.stop - item.blocks.start for item in self.regions])

    @lazy
    def slot_rows(self) -> Sparse:
        """The matrix that takes the border's effects to every region's slots, (regions · slots × border)."""
        columns = sparse.eye_array(self.border.shape[1], format="csr")
        parts = [
            columns if item.matrix is None else Sparse(item.matrix) @ columns[item.columns] for item in self.regions
        ]
        return sparse.vstack(parts, format="csr")

    @lazy
    def small_border(self) -> Floats | None:
        """`border` as a dense array, where SciPy's overhead would cost more than the zeros do. Otherwise None."""
        return self.border.toarray() if self.border.shape[0] * self.border.shape[1] <= 20_000 else None

    @lazy
    def own_terms(self) -> Sparse:
        """Each pattern's row of the paper's design, with each number at its mean there."""
        return self.border[:, : self.n_fixed]

    @lazy
    def own_mean_square(self) -> Floats:
        """XᵀX / patterns, for the project's own terms X: (own terms × own terms)."""
        own = self.own_terms
        return (own.T @ own).toarray() / own.shape[0]

    @lazy
    def stacked(self) -> Stack | None:
        """The regions as a `Stack`, if each block is a region, as a covariate's levels are, and they fit in memory."""
        if not 1 < len(self.regions) == self.n_blocks:
            return None
        most = max(len(region.columns) for region in self.regions)
        if self.n_blocks * most * max(most, self.n_slots) > BLOCK:
            return None
        matrices, columns = np.zeros((self.n_blocks, self.n_slots, most)), np.zeros((self.n_blocks, most), np.intp)
        for matrix, own, region in zip(matrices, columns, self.regions, strict=True):
            matrix[:, : len(region.columns)], own[: len(region.columns)] = region.matrix, region.columns
        return Stack(matrices, columns, columns[:, :, None] * self.border.shape[1] + columns[:, None])

    @lazy
    def term_of_effect(self) -> Ints:
        """Each effect's place in `components`. The project's own terms and a block's empty places get one more."""
        term = np.full(len(self), len(self.components))
        for number, positions in enumerate(self.positions):
            term[positions] = number
        return term

    @lazy
    def local_effects(self) -> Ints:
        """`local`, as positions in the whole vector."""
        return self.block_of_cell * self.width + self.local

    @lazy
    def slot_of_cell(self) -> Ints:
        """Each cell's slot, for a layout whose slots are patterns."""
        return self.slots(self.pattern_of_cell)[1].astype(np.min_scalar_type(self.n_slots))

    def at(self, cell: Ints) -> "EffectLayout":
        """The layout of other cells, each of which has the levels of the `cell` given for it."""
        own = {name: getattr(self, name).take(cell, -1) for name in ("block_of_cell", "local", "pattern_of_cell")}
        return replace(self, **own, kind_of_cell=None if self.kind_of_cell is None else self.kind_of_cell[cell])

    def slots(self, patterns: Ints) -> tuple[Ints | slice, Ints, Floats | float]:
        """The entries of the (patterns × slots) matrix: their rows, their slots and their values."""
        if self.slot_of_pattern is not None:
            return slice(None), self.slot_of_pattern.take(patterns), 1.0
        rows = self.border[patterns]
        return np.repeat(np.arange(len(patterns)), np.diff(rows.indptr)), rows.indices, rows.data

    def logits(self, effects: Floats) -> Floats:
        """What one vector of effects adds to each cell's logit."""
        total = (self.border @ effects[self.n_local :]).take(self.pattern_of_cell)
        for positions in self.local_effects:
            total += effects.take(positions)
        return total + self.of_context(effects).take(self.block_of_cell) if self.context.size else total

    def of_context(self, effects: Floats) -> Floats:
        """What the contexts add to each block's logits."""
        return self.context @ effects[len(effects) - self.context.shape[1] :]

    def term_logits(self, effects: Floats, number: int, cell: Ints) -> Floats:
        """What one of `components` adds to the logits of these cells."""
        local = [own for own, term in enumerate(self.terms) if is_local(term, self.specification.block_variable)]
        if number in local:
            return effects.take(self.local_effects[local.index(number)].take(cell))
        own = np.where(self.term_of_effect == number, effects, 0)
        total = (self.border @ own[self.n_local :]).take(self.pattern_of_cell.take(cell))
        return total if number < len(self.terms) else total + self.of_context(own).take(self.block_of_cell.take(cell))


def lay_out(cells: Cells, project: Project, design: Design, specification: Specification) -> EffectLayout:
    """The layout of the specification's terms, beside the project's own, for these cells."""
    block_variable, terms = specification.block_variable, specification.terms
    local_terms = [term for term in terms if is_local(term, block_variable)]
    border_terms = [term for term in terms if term not in local_terms]
    names = tuple(dict.fromkeys([*project.predictors, *(name for term in border_terms for name in term)]))
    coarser = coarser_than(cells, block_variable)
    dividing = tuple(name for name in coarser if name in names)
    kind, first = term_levels(cells, tuple(cells.variables)) if project.numeric_variables else (None, slice(None))
    variables = {name: item.at(first) for name, item in cells.variables.items()}
    kinds = Variables(variables, len(cells.units[first]))
    # Both patterns and blocks are numbered region by region.
    pattern_of_cell, pattern_cell = term_levels(kinds, (*dividing, *names))
    block_of_cell, block_cell = term_levels(kinds, (*dividing, block_variable) if block_variable else ())

    positions: dict[Term, Ints] = {}
    local, places, width = [], [], 0
    for term in local_terms:
        level, member = term_levels(kinds, term)
        place = _places_within(block_of_cell[member])
        local.append(width + place.take(level))
        places.append((block_of_cell[member], width + place))
        width += int(place.max()) + 1
    positions |= {term: block * width + place for term, (block, place) in zip(local_terms, places, strict=True)}

    parts = [_own_columns(cells, design, pattern_of_cell, pattern_cell, kind)]

    def add(part: Sparse) -> Ints:
        """Add columns to the border, and return the positions of their effects."""
        parts.append(part)
        return len(block_cell) * width + sum(item.shape[1] for item in parts[:-1]) + np.arange(part.shape[1])

    for term in border_terms:
        level, member = term_levels(kinds, term, pattern_cell)
        positions[term] = add(one_per_row(level, np.ones(len(level)), len(member)))
    # A place that the blocks do not nest in has its predictors in the patterns' rows.
    contexts, of_blocks = specification.contexts, [np.zeros((len(block_cell), 0))]
    by_block = [name for name in contexts if name in coarser and local_terms[:1] == [(block_variable,)]]
    of_contexts = {
        name: add(Sparse(context[variables[name].codes[pattern_cell]]))
        for name, context in contexts.items()
        if name not in by_block
    }
    for name in by_block:
        of_blocks.append(contexts[name][variables[name].codes[block_cell]])
        of_contexts[name] = add(Sparse((len(pattern_cell), contexts[name].shape[1])))
    border, context = compact(sparse.hstack(parts, format="csr")), np.hstack(of_blocks)

    region_of_pattern, region_of_block = (term_levels(kinds, dividing, rows)[0] for rows in (pattern_cell, block_cell))
    regions, slot_of_pattern = _regions(border, region_of_pattern, region_of_block, context.shape[1])
    layout = EffectLayout(
        specification=specification,
        places=tuple(geography(cells, project)),
        positions=(*(positions[term] for term in terms), *(of_contexts[name] for name in contexts)),
        block_of_cell=block_of_cell,
        local=np.array(local, dtype=np.int32).reshape(len(local), len(kinds)),
        width=width,
        pattern_of_cell=pattern_of_cell,
        border=border,
        context=context,
        n_fixed=len(design.terms),
        regions=regions,
        slot_of_pattern=slot_of_pattern,
    )
    return layout if kind is None else replace(layout.at(kind), kind_of_cell=kind)


def is_local(term: Term, block_variable: str) -> bool:
    return block_variable in term and len(term) <= 2


def has_pattern_slots(n_regions: int, most_patterns: int, n_border: int) -> bool:
    return most_patterns <= n_border and n_regions * most_patterns**2 <= BLOCK


def _places_within(groups: Ints) -> Ints:
    """Number the members of each group from 0."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), dtype=np.int64)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places


def _own_columns(cells: Cells, design: Design, pattern_of_cell: Ints, pattern_cell: Ints, kind: Ints | None) -> Sparse:
    """The project's own terms. A number counts with its mean in each pattern; the offset has its exact value."""
    if kind is None:
        return design.matrix[design.pattern_of_cell[pattern_cell]]
    pattern_of_cell = pattern_of_cell.take(kind)
    sizes = cells.unsampled + cells.sampled
    shares = divide(sizes, sums(pattern_of_cell, sizes, len(pattern_cell))[pattern_of_cell])
    return Sparse((shares, (pattern_of_cell, design.pattern_of_cell)), (len(pattern_cell), len(design))) @ design.matrix


def _regions(border: Sparse, of_pattern: Ints, of_block: Ints, n_last: int) -> tuple[tuple[Region, ...], Ints | None]:
    n_patterns = np.bincount(of_pattern)
    if not has_pattern_slots(len(n_patterns), int(n_patterns.max()), border.shape[1]):
        return (Region(slice(0, len(of_block)), np.arange(border.shape[1]), None),), None
    patterns, blocks = (np.searchsorted(item, np.arange(len(n_patterns) + 1)) for item in (of_pattern, of_block))
    regions = []
    for number, size in enumerate(n_patterns):
        rows = border[patterns[number] : patterns[number + 1]]
        columns = np.unique(rows.indices).astype(np.intp)
        matrix = np.zeros((n_patterns.max(), len(columns)))
        matrix[:size] = rows[:, columns].toarray()
        columns = np.append(columns, np.arange(border.shape[1] - n_last, border.shape[1]))
        own = slice(int(blocks[number]), int(blocks[number + 1]))
        regions.append(Region(own, columns, linalg.block_diag(matrix, np.eye(n_last))))
    return tuple(regions), np.arange(len(of_pattern)) - patterns[of_pattern]

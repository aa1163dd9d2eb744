"""Find the groups of too few units whose size can be worked out, though none of them is a published domain.

A group is a set of *atoms*: disjoint sets of units that no published domain divides. Its size can be worked out if
every deviation adds as many units to it as it takes away.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from gmse_core.release.deviations import ZERO, Deviations, Vector, plus

# After so many steps of the search around one atom, a linear programme decides.
_MOST_STEPS = 300


class SmallGroups:
    """An atom is a *suspect* until it is shown to be in no such group. Withholding more never undoes that."""

    def __init__(
        self,
        deviations: Deviations,
        atoms: dict[int, float],
        minimum: int,
        are_known: bool,
        answers: tuple[dict[int, float], int] | None = None,
    ) -> None:
        """`atoms` has the size of each atom that is below the minimum, or a single unit.

        If they `are_known` to have a unit, a group of any size is protected whose atoms have one unit each.
        With `answers`, each atom's real answers and a limit, only a group with some answers but under the limit counts.
        """
        self._are_known, self._answers = are_known, answers
        self._deviations, self._suspects, self._minimum = deviations, dict(atoms), minimum
        # For each deviation: the suspects that it lowers, and those that it raises.
        self._sides: list[tuple[dict[int, None], dict[int, None]]] = []

    def __iter__(self) -> Iterator[Vector]:
        """Each group in turn. The caller must protect it before it asks for the next."""
        yield from self.around(self._suspects)
        while groups := self._groups_of_single_units():
            yield from groups

    def around(self, atoms: Iterable[int]) -> Iterator[Vector]:
        """Each small group that holds one of these atoms. The caller must protect it before it asks for the next."""
        for atom in sorted(atoms, key=lambda atom: -self._suspects[atom]):
            while self._is_suspect(atom) and (self._suspects[atom] > 1 or not self._are_known):
                if group := self._group_around(atom):
                    yield group
                else:
                    self._clear([atom])

    def _is_suspect(self, atom: int) -> bool:
        self._read_new_deviations()
        return atom in self._suspects

    def _read_new_deviations(self) -> None:
        for deviation in self._deviations.basis[len(self._sides) :]:
            lowered, raised = sides = dict[int, None](), dict[int, None]()
            for atom in deviation:
                if atom in self._suspects:
                    sides[deviation[atom] > 0][atom] = None
            self._sides.append(sides)
            if not (lowered and raised):
                self._clear([*lowered, *raised])

    def _clear(self, atoms: list[int]) -> None:
        """Drop these suspects. A deviation that then moves all of its own in one direction clears those too."""
        while atoms:
            atom = atoms.pop()
            if self._suspects.pop(atom, None) is None:
                continue
            for number, change in self._deviations.changes[atom].items():
                if number < len(self._sides):
                    sides = self._sides[number]
                    del sides[change > 0][atom]
                    if not sides[change > 0]:
                        atoms.extend(sides[change < 0])

    def _group_around(self, start: int) -> Vector:
        """A small group with this atom, or nothing. While a deviation changes it, try each atom that offsets that."""
        changes, sides, sizes = self._deviations.changes, self._sides, self._suspects
        # Each entry has a group without its latest atom, the net changes of that, and the atoms not to try again.
        stack: list[tuple[int, list[int], Vector, set[int]]] = [(start, [], {}, set())]
        for _ in range(_MOST_STEPS):
            if not stack:
                return {}
            atom, group, net, tried = stack.pop()
            group, net = [*group, atom], plus(dict(net), changes[atom], 1.0)
            if not net and self._answers and not any(self._answers[0][member] for member in group):
                continue  # it tells no answer, and any larger group would tell the same without it
            if not net:
                return dict.fromkeys(group, 1.0)
            room, tried = self._minimum - sum(sizes[member] for member in group), tried | {atom}
            offsetting = min((sides[number][change < 0] for number, change in net.items()), key=len)
            options = [other for other in offsetting if sizes[other] < room and other not in tried]
            if self._answers:
                counts, limit = self._answers
                left = limit - sum(counts[member] for member in group)
                options = [other for other in options if counts[other] < left]
            stack.extend((other, group, net, tried.union(options[:place])) for place, other in enumerate(options))
        return self._fractional_group_around(start)

    def _fractional_group_around(self, start: int) -> Vector:
        """The same, but atoms may count in part. That errs on the safe side, and needs no search."""
        atoms = self._linked_to(start)
        matrix, bounds = self._deviations.changes_of(atoms), [(atom == start, 1) for atom in atoms]
        few: dict[str, object] = {}
        if self._answers:  # at least one, and under the limit
            counts = np.array([self._answers[0][atom] for atom in atoms])
            few = {"A_ub": [-counts, counts], "b_ub": [-1, self._answers[1] - 1]}
        found = linprog(
            [self._suspects[atom] for atom in atoms], A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds, **few
        )
        if found.x is None or found.fun > self._minimum - 1 + ZERO:
            return {}
        return {atom: weight for atom, weight in zip(atoms, found.x.tolist(), strict=True) if weight > ZERO}

    def _linked_to(self, start: int) -> list[int]:
        """The suspects that a chain of deviations links to this one."""
        atoms, numbers = {start: None}, set[int]()
        waiting = [start]
        while waiting:
            for number in self._deviations.changes[waiting.pop()].keys() - numbers:
                numbers.add(number)
                new = [atom for side in self._sides[number] for atom in side if atom not in atoms]
                atoms.update(dict.fromkeys(new))
                waiting += new
        return sorted(atoms)

    def _groups_of_single_units(self) -> list[Vector]:
        """Groups of any size whose atoms have one unit each. Since no atom is empty, such a size tells each atom's."""
        self._read_new_deviations()
        if not (atoms := sorted(self._suspects)):
            return []
        matrix, count = self._deviations.changes_of(atoms), len(atoms)
        # A weight is a part up to 1, which is rewarded, and a rest. So every atom that can have a weight gets one.
        found = linprog(
            np.repeat([-1, 0], count),
            A_eq=sparse.hstack([matrix, matrix]),
            b_eq=np.zeros(matrix.shape[0]),
            bounds=[(0, 1)] * count + [(0, None)] * count,
        )
        weights = found.x.reshape(2, count).sum(axis=0)
        inside = np.flatnonzero(weights > 0.5)
        links = abs(matrix[:, inside])
        groups: dict[int, Vector] = defaultdict(dict)
        for place, label in zip(inside, connected_components(links.T @ links)[1], strict=True):
            groups[label][atoms[place]] = weights[place]
        self._clear([atom for atom, weight in zip(atoms, weights, strict=True) if weight <= 0.5])
        return list(groups.values())

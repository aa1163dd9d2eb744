"""What an outsider can work out from published sizes. It shares no code with the protection."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import null_space, orth
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.audit import pinned_sizes


def inside(units, where):
    """A filter whose conditions are levels, a range or "not"."""
    kept = np.ones(len(units), dtype=bool)
    for name, wanted in (where or {}).items():
        if name == "not":
            kept &= ~inside(units, wanted)
        elif isinstance(wanted, dict):
            kept &= units[name].astype(float).between(wanted.get("min", -np.inf), wanted.get("max", np.inf))
        else:
            kept &= units[name].isin(wanted)
    return np.asarray(kept)


@dataclass(frozen=True)
class Outsider:
    """The unknowns are the sizes of the atoms: the sets of units that no table divides."""

    atoms: np.ndarray
    shown: np.ndarray  # (domains × atoms), of the domains that some table does not call confidential
    withheld: np.ndarray  # and of those that some table does
    units: pd.DataFrame  # the register's distinct rows, with their count and their atom

    @classmethod
    def of(cls, register, tables):
        """`tables` has the keys of each, and the table with its margins."""
        units, rows = register.astype(str).value_counts(dropna=False).reset_index(), {True: [], False: []}
        for keys, table in tables:
            by, kept = keys.get("by", []), inside(units, keys.get("where"))
            columns = {name: units[name].to_numpy() for name in by}
            for row in table[table["category"] == "Total"].to_dict("records"):
                levels = [columns[name] == row[name] for name in by if row[name] != "Total"]
                rows[row["status"] == "confidential"].append(np.all([kept, *levels], axis=0))
        patterns = np.packbits(rows[False] + rows[True], axis=0)
        _, unit, atom = np.unique(patterns, axis=1, return_index=True, return_inverse=True)
        shown, withheld = (np.array(rows[key], dtype=bool).reshape(-1, len(units))[:, unit] for key in (False, True))
        return cls(
            np.bincount(atom, units["count"]),
            np.unique(shown, axis=0),
            np.unique(withheld, axis=0),
            units.assign(atom=atom),
        )

    def total(self, condition):
        """The units of each atom that meet a condition on the register's rows."""
        return np.bincount(self.units["atom"], self.units["count"] * condition(self.units))

    def group_with(self, limits):
        """Whether subtraction gives a group that no table shows, whose sums of these values lie within their limits."""
        changes = null_space(self.shown * 1.0).round(12)
        is_shown = self.shown[self.shown.sum(axis=1) == 1].any(axis=0)
        found = milp(
            np.zeros(len(self.atoms)),
            integrality=np.ones(len(self.atoms)),
            bounds=Bounds(0, 1.0 - is_shown),
            constraints=[LinearConstraint(changes.T, -1e-6, 1e-6), *(LinearConstraint(*item) for item in limits)],
        )
        assert found.status in (0, 2), found.message
        return found.x is not None

    def with_two_statuses(self):
        return len({row.tobytes() for row in self.shown} & {row.tobytes() for row in self.withheld})

    def pinned(self, minimum):
        """Those that the audit's linear programme fixes, of withheld sizes and small differences of shown ones."""
        domains = self.shown
        first, second = np.nonzero(np.abs(domains * self.atoms @ ~domains.T - minimum / 2) < minimum / 2)
        groups = np.unique(np.vstack([self.withheld, domains[first] & ~domains[second]]), axis=0)
        sums = np.vstack([groups, self.shown]) * 1.0
        truth = np.append(sums @ self.atoms, self.atoms)
        bounds = np.tile([0, np.inf], (len(truth), 1))
        bounds[len(groups) : len(sums)] = truth[len(groups) : len(sums), None]
        equations = sparse.hstack([-sparse.eye_array(len(sums)), sparse.csr_array(sums)])
        return truth[pinned_sizes(equations, bounds, truth, np.arange(len(groups)))].tolist()

    def small_group(self, minimum):
        """The size of a group under the minimum that some sum and difference of the figures gives, or None."""
        # A group follows from the figures if no change of the atoms that keeps every figure changes it.
        is_small = self.atoms < minimum
        if not is_small.any():
            return None
        sizes, changes = self.atoms[is_small], orth(null_space(self.shown * 1.0)[is_small].round(12), 1e-8).T
        found = milp(
            np.zeros(len(sizes)),
            integrality=np.ones(len(sizes)),
            bounds=Bounds(0, 1),
            constraints=[LinearConstraint(changes, -1e-6, 1e-6), LinearConstraint(sizes, 1, minimum - 1)],
        )
        assert found.status in (0, 2), found.message
        return None if found.x is None else round(sizes @ found.x)


def read_table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)

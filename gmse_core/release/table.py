"""The table as the public may see it. Pages and exports get this alone, so none can leak a withheld figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gmse_core.arrays import Ints, group
from gmse_core.domain.filters import describe
from gmse_core.language import Language
from gmse_core.lazy import lazy
from gmse_core.release.rounding import significant_step
from gmse_core.release.rules import Rules
from gmse_core.table.frame import by_column


@dataclass(frozen=True)
class Time:
    """A table's time dimension."""

    column: str
    label: str
    level: str | None  # the table's one period, if it has no column for that
    periods: tuple[str, ...]  # all the register's, which tell how a name such as 2010-11 is read


@dataclass(frozen=True)
class Amount:
    """What the figures are, where they are a quantity's own values and no counts of units."""

    measure: str  # total, mean or median
    unit: str  # empty if the project names none


@dataclass(frozen=True, eq=False)
class Release:
    title: str
    selection: str
    table: pd.DataFrame  # the dimensions, then the figures, status and reason
    order: Mapping[str, tuple[str, ...]]  # each dimension's column, with its levels and last its margin
    labels: Mapping[str, str]  # of the dimensions
    codes: Mapping[str, Mapping[str, str]]  # by dimension: the register's own code of each level that is a label
    above: Mapping[str, Sequence[str]]  # the dimensions that each nests in
    rules: Rules
    share: bool
    meanings: Mapping[str, str]  # of the statuses
    remarks: tuple[str, ...]  # on the figures; see `notes`
    notices: tuple[str, ...]  # for the office: no export has them, nor the preview
    method: tuple[str, ...]
    provenance: Mapping[str, str]
    time: Time | None = None
    among: tuple[str, ...] = ()  # for a rate, the categories of its denominator
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the categories of each column that is a sum
    amount: Amount | None = None  # such a table has no margin over its one category
    is_crossed: bool = False  # whether another outcome defines its domains, whose sizes are then estimates

    @property
    def categories(self) -> list[str]:
        return [level for level in self.levels("category") if level != self.totals["category"]]

    @property
    def unit(self) -> str:
        """What the figures are in."""
        if self.amount:
            return self.amount.unit or self.labels["category"]
        return "%" if self.share else self.language.say("units")

    @lazy
    def decimals(self) -> int:
        """The most that a figure has."""
        if self.amount is None:
            return 3 * self.share
        return int(np.round(-np.log10(significant_step(self.table["estimate"].dropna().to_numpy()))).max(initial=0))

    def text(self, figure: float) -> str:
        """A figure as people read it, without its unit."""
        if self.amount is None:
            return self.language.percent(figure) if self.share else self.language.number(figure)
        return self.language.number(figure, ",.15g")

    @property
    def notes(self) -> tuple[str, ...]:
        """What is published beside the table. If that is empty, the first says so."""
        is_empty = self.language.say("No unit of the register is in this domain. Remove or widen a filter.")
        return (*[is_empty] * self.table.empty, *self.sum_notes, *self.remarks)

    @property
    def sum_notes(self) -> list[str]:
        """What each sum is made of, unless its name says that."""
        return [
            self.language.say("{name} is the sum of {categories}.", name=name, categories=" + ".join(members))
            for name, members in self.sums.items()
            if sorted(name.split(" + ")) != sorted(members)
        ]

    @property
    def language(self) -> Language:
        return self.rules.language

    @property
    def dimensions(self) -> list[str]:
        return list(self.order)

    @property
    def totals(self) -> dict[str, str]:
        return {name: levels[-1] for name, levels in self.order.items()}

    def levels(self, name: str) -> list[str]:
        """A dimension's levels that the table has, in order."""
        present = set(self.table[name].unique())
        return [level for level in self.order[name] if level in present]

    def shown(self, name: str, level: str) -> str:
        """A level as people read it."""
        own = {"Total": self.language.say("Total"), "(missing)": self.language.say("(missing)")}
        if self.amount and name == "category":
            return self.labels[name] + f", {self.amount.unit}" * bool(self.amount.unit)
        is_ours = level == "(missing)" or (level == self.order[name][-1] == "Total")
        return own[level] if is_ours else level

    @property
    def figures(self) -> list[str]:
        return ["estimate", self.rules.basis, "ci_low", "ci_high"]

    @property
    def figure_names(self) -> dict[str, str]:
        say = self.language.say
        cv = (
            say("Full coefficient of variation")
            if self.rules.basis == "cv_full"
            else say("The paper's coefficient of variation")
        )
        names = (say("Estimate"), cv, say("Lower limit of the interval"), say("Upper limit of the interval"))
        return dict(zip(self.figures, names, strict=True))

    @property
    def denominator(self) -> str:
        return " + ".join(self.among)

    @property
    def subtitle(self) -> str:
        say = self.language.say
        what = say("Estimated shares") if self.share else say("Estimated number of units")
        if self.amount:
            kinds = {"total": say("Estimated total"), "mean": say("Estimated mean"), "median": say("Estimated median")}
            what = f"{kinds[self.amount.measure]}: {self.labels['category']}"
            what += f" ({self.amount.unit})" * bool(self.amount.unit)
        if self.among:
            what = say("Estimated shares among {categories}", categories=self.denominator)
        if self.sums:
            what = f"{what}: {'; '.join(self.sums)}"
        if by := f" {say('and')} ".join(self.labels[name] for name in self.dimensions[:-1]):
            what = say("{figures}, by {variables}", figures=what, variables=by)
        return say("{figures}. Covers: {domain}.", figures=what, domain=self.selection)

    @property
    def covers(self) -> str:
        """The selection as a row's name."""
        return self.selection[:1].upper() + self.selection[1:]

    def stubs(self, names: Sequence[str]) -> list[list[str]]:
        """These dimensions, with nested ones together from the coarsest down."""
        stubs: list[list[str]] = []
        for name in sorted(names, key=lambda name: len(self.above[name])):
            chain = next((stub for stub in stubs if stub[-1] in self.above[name]), None)
            stubs.append([name]) if chain is None else chain.append(name)
        return sorted(stubs, key=lambda stub: min(map(list(names).index, stub)))

    def heading(self, stub: Sequence[str]) -> str:
        return " / ".join(self.labels[name] for name in stub)

    def listed(self, stub: Sequence[str]) -> tuple[Ints, list[tuple[str, ...]]]:
        """A stub as one list, each level before those within it and the total last; and each row's place in it.

        An item is the path to a level. The place is −1 for a row that only repeats another, under a coarser total.
        """
        codes = np.array([pd.Categorical(self.table[name], self.order[name]).codes for name in stub], dtype=np.int64)
        is_total = codes == np.array([[len(self.order[name]) - 1] for name in stub])
        kept = np.flatnonzero(~(is_total[:-1] & ~is_total[1:]).any(axis=0))
        place, member = group([codes[0, kept], *np.where(is_total, 0, codes + 1)[1:, kept]], len(kept))
        places = np.full(len(self.table), -1)
        places[kept] = place
        paths = zip(codes[:, kept[member]].T.tolist(), (~is_total[:, kept[member]]).sum(axis=0).tolist(), strict=True)
        return places, [
            tuple(self.order[name][code] for name, code in zip(stub[: depth or 1], path, strict=False))
            for path, depth in paths
        ]

    def without_margins(self) -> "Release":
        inner = np.all([self.table[name] != label for name, label in self.totals.items()], axis=0)
        return replace(self, table=self.table[inner].reset_index(drop=True))

    def sliced(self, levels: Mapping[str, str]) -> "Release":
        """The part of the table at one level of some dimensions, with the statuses that it has in the whole."""
        if not levels:
            return self
        kept = np.all([self.table[name] == level for name, level in levels.items()], axis=0)
        order = {name: item for name, item in self.order.items() if name not in levels}
        table = self.table[kept].drop(columns=list(levels)).reset_index(drop=True)
        time = self.time and replace(self.time, level=levels.get(self.time.column, self.time.level))
        named = ({time.column: time.level} if time and time.level else {}) | dict(levels)
        labels = ({time.column: time.label} if time else {}) | dict(self.labels)
        selection = describe(named, labels.__getitem__, self.language)
        return replace(self, table=table, order=order, selection=selection, time=time)

    def margin(self, name: str | None) -> "Release":
        """The table by this dimension alone. Periods have no margin, so the latest stands for them."""
        others = {other: total for other, total in self.totals.items() if other not in (name, "category")}
        if self.time and self.time.column in others:
            others[self.time.column] = self.levels(self.time.column)[-1]
        return self.sliced(others)

    def areas(self, name: str, category: str) -> pd.DataFrame:
        """For a map: the category's released share or amount, CV and status in each level of a dimension."""
        table = self.margin(name).table
        rows, sizes = (table[table["category"] == item].set_index(name) for item in (category, self.totals["category"]))
        share = rows["estimate"] / (1 if self.amount else sizes["estimate"].where(sizes["estimate"] > 0))
        areas = pd.DataFrame({"share": share, "cv": rows[self.rules.basis], "status": rows["status"]})
        return areas.drop(self.totals[name])

    def area_text(self, share: float) -> str:
        """One of `areas`' figures as people read it."""
        return self.text(share) if self.amount else self.language.percent(share)

    def with_time(self) -> "Release":
        """With the period as a dimension, also where there is only one. It has no rows for its margin."""
        if self.time is None or (level := self.time.level) is None:
            return self
        name, table = self.time.column, self.table.copy()
        table.insert(0, name, level)
        return replace(
            self,
            table=table,
            order={name: (*self.time.periods, by_column("Total", self.time.periods)), **self.order},
            labels={**self.labels, name: self.time.label},
            above={**self.above, name: []},
            time=replace(self.time, level=None),
        )

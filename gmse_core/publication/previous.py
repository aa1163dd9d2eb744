"""An earlier publication: its manifest, its tables' files, and the period of today's register that it is of."""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gmse_core.domain.membership import build_domains
from gmse_core.errors import GmseError, quoted
from gmse_core.export.delimited import inert
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import periods_with_gaps
from gmse_core.project.tables import Table, parse_tables
from gmse_core.publication.folder import MANIFEST, is_unchanged, read_manifest
from gmse_core.publication.programme import Entry, Printed, check_table, file_names
from gmse_core.release.perturbation import MOST_NOISE

_AS_TEXT: dict[str, Any] = {"dtype": str, "keep_default_na": False}
_READERS: dict[str, Callable[[io.BytesIO], pd.DataFrame]] = {
    "csv": lambda file: pd.read_csv(file, encoding="utf-8-sig", **_AS_TEXT),
    "parquet": pd.read_parquet,
    "json": lambda file: pd.DataFrame(json.load(file)),
    "xlsx": lambda file: pd.read_excel(file, 1, engine="calamine", **_AS_TEXT),
}
# Two tables are of the same units if half of their domains have the same size, to within this share.
_SAME_SIZE = 0.01


@dataclass(frozen=True, eq=False)
class Earlier:
    """A table that is in print."""

    keys: Table
    periods: tuple[str, ...]
    # For one that an earlier manifest passed on, and whose file is not at hand: the levels of each withheld domain.
    withheld: Sequence[tuple[str, ...]] | None = None

    def entry(self, fitted: Fitted) -> Entry:
        """The same table on today's register."""
        table = self.keys
        if (period := fitted.cells.periods) is not None:
            if not (kept := [level for level in self.periods if level in period.positions]):
                raise GmseError("The register no longer has its periods.")
            table = {**table, "where": {"and": [{period.name: kept}, table.get("where", {})]}}
        return check_table(fitted, table)


@dataclass(frozen=True, eq=False)
class Previous:
    folder: Path
    manifest: Mapping[str, Any]
    tables: Sequence[Earlier]
    older: Sequence[Earlier]  # those of the publications before it
    # Set by `placed`: whether its tables may be of today's units, and if it is not sure that they are, why.
    may_be_same: bool = True
    doubt: str = ""

    def figures(self, table: Table) -> pd.DataFrame:
        """One of its tables, as it was written."""
        files = {form: self.folder / name for form, name in file_names(table).items() if form in _READERS}
        if not files:
            raise GmseError(f"It was written in none of the formats that are read back: {', '.join(_READERS)}.")
        for form, file in files.items():
            if is_unchanged(file, self.manifest):
                return _READERS[form](io.BytesIO(file.read_bytes()))
        raise GmseError("Its files are missing, or were changed after they were written.")


def read_previous(folder: Path) -> Previous:
    manifest = read_manifest(folder) or {}

    def earlier(item: Mapping[str, Any]) -> Earlier:
        withheld = [tuple(map(str, row)) for row in item["withheld"]] if "withheld" in item else None
        return Earlier(parse_tables("tables", [item["keys"]])[0], tuple(map(str, item["periods"])), withheld)

    try:
        tables, older = ([*map(earlier, items)] for items in (manifest["tables"], manifest.get("earlier", ())))
        return Previous(folder, manifest, tables, older)
    except (GmseError, LookupError, TypeError):
        raise GmseError(
            f"'{folder}' has no {MANIFEST} of a publication. As the previous one, name a folder that 'gmse publish' "
            "wrote."
        ) from None


def placed(previous: Previous, fitted: Fitted) -> Previous:
    """With its period in today's register. Where either project has no `period`, the domains' sizes must tell."""
    periods = fitted.cells.periods
    if periods is not None and previous.manifest.get("period"):
        return previous
    if periods is None:
        prints = {str(item.get("provenance", {}).get("data_fingerprint")) for item in previous.manifest["tables"]}
        doubt = "The project has no 'period', so it is not known whether both are of the same one."
        same = _agreement(previous, fitted)[0] >= 0.5
        return replace(previous, may_be_same=same, doubt="" if prints == {fitted.register.fingerprint} else doubt)

    def of(level: str) -> Previous:
        tables, older = (
            [replace(item, periods=(level,)) for item in items] for items in (previous.tables, previous.older)
        )
        return replace(previous, tables=tables, older=older)

    # If sizes cannot tell periods apart, the one before the latest is likeliest.
    *before, latest = periods.levels
    found = {level: _agreement(of(level), fitted) for level in (*reversed(before), latest)}
    best = min(found, key=lambda level: found[level][1])
    if found[best][0] < 0.5:
        doubt = f"It names no period, and its sizes fit none of today's. It is compared with {quoted([latest])}."
        return replace(of(latest), may_be_same=False, doubt=doubt)
    is_sure = best != latest and np.isfinite(found[best][1])
    return replace(of(best), doubt="" if is_sure else f"It names no period. It is compared with {quoted([best])}.")


def row_labels(table: pd.DataFrame, n_columns: int) -> list[tuple[str, ...]]:
    """The levels in a table's first columns, as a CSV file has them."""
    return [tuple(inert(str(level)) for level in row) for row in table.iloc[:, :n_columns].to_numpy().tolist()]


def _agreement(previous: Previous, fitted: Fitted) -> tuple[float, float]:
    """The share of its domains that have today's size, and their mean gap. Without any size, that is 1 and infinity."""
    gaps, are_same = list[float](), list[bool]()
    for table in previous.tables:
        with suppress(GmseError):
            entry = table.entry(fitted)
            cells = fitted.within(entry.where).cells
            domains = build_domains(cells, entry.by, entry.where)
            levels = [[inert(item.levels[code]) for code in item.codes] for item in domains.by.values()]
            today = dict(
                zip(zip(*levels, strict=True) if levels else [()], domains.membership @ cells.sizes, strict=True)
            )
            slack = MOST_NOISE + fitted.project.rounding * len(cells.categories) / 2
            for labels, size in _sizes(previous.figures(table.keys), entry).items():
                if labels in today:
                    gaps.append(abs(today[labels] - size))
                    are_same.append(gaps[-1] <= slack + _SAME_SIZE * size)
    return (float(np.mean(are_same)), float(np.mean(gaps))) if gaps else (1.0, np.inf)


def _sizes(table: pd.DataFrame, entry: Entry) -> dict[tuple[str, ...], float]:
    """Each domain's size that a table of totals shows: in its margin, or as the sum of all its categories."""
    if entry.question.share or entry.question.has_values or not {"category", "estimate"} <= {*table}:
        return {}
    is_size = ~table["category"].astype(str).map(inert).isin(list(map(inert, entry.question.columns)))
    if not is_size.any() and entry.question.is_summed:
        return {}
    table, sizes = table[is_size] if is_size.any() else table, dict[tuple[str, ...], float]()
    for labels, figure in zip(row_labels(table, len(entry.by)), pd.to_numeric(table["estimate"]), strict=True):
        sizes[labels] = sizes.get(labels, 0.0) + figure
    return {labels: size for labels, size in sizes.items() if np.isfinite(size)}


def in_print(
    previous: Previous, fitted: Fitted, entries: Sequence[Entry], tell: Callable[[str], None]
) -> tuple[dict[Earlier, Printed], list[Earlier]]:
    """The earlier tables that today's are protected with; and the older ones that are of other periods."""
    if not previous.may_be_same:
        return {}, []
    periods, found, passed = {period for entry in entries for period in entry.periods}, {}, []
    for table in (*previous.older, *previous.tables):
        is_near = not periods or not periods.isdisjoint(table.periods)
        if table.withheld is not None and not is_near:
            passed.append(table)
            continue
        try:
            printed = _printed(previous, fitted, table)
            if is_near or periods_with_gaps(fitted).isdisjoint(table.periods):
                found[table] = printed
            elif printed.statuses:  # it cannot be judged again, so it is passed on as its file has it
                passed.append(replace(table, withheld=[key for key, hidden in printed.statuses.items() if hidden]))
        except GmseError as error:
            if is_near:
                tell(f"Today's tables could not be protected against the earlier table '{table.keys['name']}'. {error}")
    return found, passed


def _printed(previous: Previous, fitted: Fitted, table: Earlier) -> Printed:
    try:
        entry = table.entry(fitted)
    except GmseError:  # its estimator or its categories may be gone, but its domains still count
        keys = {key: item for key, item in table.keys.items() if key in ("name", "outcome", "by", "where")}
        entry = replace(table, keys=keys).entry(fitted)
    if table.withheld is not None:
        return Printed(entry, dict.fromkeys(table.withheld, True), is_complete=True)
    try:
        rows = previous.figures(table.keys)
    except GmseError:
        return Printed(entry, {})
    return Printed(entry, dict(zip(row_labels(rows, len(entry.by)), rows["status"] == "confidential", strict=True)))


def to_pass_on(tables: Mapping[Earlier, Printed], passed: Sequence[Earlier]) -> list[Any]:
    """For the manifest, so that the next publication is protected against these too. A repeated table counts once."""
    settled = (
        replace(table, withheld=[labels for labels, is_withheld in printed.statuses.items() if is_withheld])
        for table, printed in tables.items()
    )
    items = ({"keys": item.keys, "periods": item.periods, "withheld": item.withheld} for item in (*passed, *settled))
    return list({json.dumps(item, sort_keys=True): item for item in items}.values())

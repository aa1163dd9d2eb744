"""Revisions: an earlier publication's figures, beside today's estimates of the same domains and periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from gmse_core.errors import GmseError
from gmse_core.export.delimited import inert
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress
from gmse_core.publication.previous import Earlier, Previous
from gmse_core.publication.programme import Published
from gmse_core.release.publishing import make_release
from gmse_core.release.rules import Rules
from gmse_core.release.table import Release

_FIGURES = ["estimate", "ci_low", "ci_high"]


@dataclass(frozen=True, eq=False)
class Revision:
    """Of one table of the earlier publication."""

    name: str
    periods: Sequence[str]
    # A row for each figure that it had: domain, before, now, and whether now is outside its interval.
    figures: pd.DataFrame | None = None
    share: bool = False
    obstacle: str = ""  # why there are no figures


def revisions(
    fitted: Fitted, previous: Previous, tables: Sequence[Published], rules: Rules, progress: Progress
) -> list[Revision]:
    """Each earlier table is estimated again for its own periods, whether or not today's publication has those."""
    found = []
    for number, table in enumerate(previous.tables):
        name, periods = table.keys["name"], table.periods
        progress(number / len(previous.tables), f"Looking for revisions of {name}")
        same = (item.release for item in tables if (item.entry.keys, item.entry.periods) == (table.keys, periods))
        try:
            before = previous.figures(table.keys)
            now = next(same, None) or _again(fitted, table, rules)
            found.append(Revision(name, periods, _compared(before, now), now.share))
        except GmseError as error:
            found.append(Revision(name, periods, obstacle=str(error)))
    return found


def _again(fitted: Fitted, table: Earlier, rules: Rules) -> Release:
    entry = table.entry(fitted)
    return make_release(fitted.of_outcome(entry.question.outcome), entry.by, entry.where, entry.question, rules)[0]


def _compared(before: pd.DataFrame, now: Release) -> pd.DataFrame:
    """Domains' sizes are no estimates, and are left out. So are figures whose domain or category is gone."""
    keys = now.dimensions
    before = before.rename(columns={inert(key): key for key in keys})
    if not {*keys, *_FIGURES} <= {*before}:
        raise GmseError("Its columns differ from today's.")
    today = now.table[now.table["category"] != now.totals["category"]]
    # A CSV file has an apostrophe before a label that looks like a formula.
    old, new = (pd.MultiIndex.from_frame(item[keys].astype(str).map(inert)) for item in (before, today))
    rows, (estimate, low, high) = new.get_indexer(old), before[_FIGURES].apply(pd.to_numeric).to_numpy(float).T
    current = today["estimate"].to_numpy()[rows]
    is_outside = (current < low - 1e-9) | (current > high + 1e-9)
    figures = pd.DataFrame(
        {"domain": list(map(" · ".join, old)), "before": estimate, "now": current, "outside": is_outside}
    )
    return figures[(rows >= 0) & figures["before"].notna()]

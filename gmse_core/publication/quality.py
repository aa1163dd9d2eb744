"""quality.html: the engine's part of a quality report, under the headings of SIMS. It is internal, and in English."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.arrays import sums
from gmse_core.cells.benchmarks.constraints import TOLERANCE
from gmse_core.errors import GmseError
from gmse_core.export.html import render
from gmse_core.language import ENGLISH
from gmse_core.model.fitted import Fitted
from gmse_core.notes import first_sentence
from gmse_core.progress import Progress
from gmse_core.publication.previous import Previous
from gmse_core.publication.programme import Entry, Published
from gmse_core.publication.revisions import Revision
from gmse_core.release.publishing import method, provenance, public_title
from gmse_core.release.rules import STATUSES
from gmse_core.table.benchmark_moves import benchmark_table
from gmse_core.validation.replicates import resample
from gmse_core.validation.verdict import verdicts

# A list names so many benchmarks, or revisions of one table: the largest.
_MOST_LISTED = 20
# A table of the report: its rows, each by the columns' headings.
Rows = list[dict[str, str]]


@dataclass(frozen=True)
class HeldOut:
    by: str | None  # the label of the variable
    sentences: Sequence[str]


def held_out_check(fitted: Fitted, entries: Sequence[Entry], progress: Progress) -> HeldOut:
    """The verdicts of `gmse validate` on the models that the tables use, by their finest variable that it can take."""
    outcomes = list(dict.fromkeys(entry.question.outcome for entry in entries))
    checks = [
        _of_outcome(fitted.of_outcome(name), [item for item in entries if item.question.outcome == name], progress)
        for name in outcomes
    ]
    if len(checks) == 1:
        return checks[0]
    named = (
        f"{fitted.label(name)}{f', by {item.by}' * bool(item.by)}." for name, item in zip(outcomes, checks, strict=True)
    )
    return HeldOut(
        None, [f"{name} {text}" for name, item in zip(named, checks, strict=True) for text in item.sentences]
    )


def _of_outcome(fitted: Fitted, entries: Sequence[Entry], progress: Progress) -> HeldOut:
    cells = fitted.register
    names = (name for entry in entries for name in entry.by if name in cells.variables and name != cells.period)
    sizes = {name: len(cells.variables[name].levels) for name in names}
    fitting = (name for name, size in sizes.items() if size * len(cells.categories) <= limits.VALIDATED_ROWS)
    by = max(fitting, key=sizes.__getitem__, default=None)
    try:
        run = resample(fitted, "holdout", None, None, 0, None, lambda done, step: progress(done / 2, step))
        table = run.validate(by, progress=lambda done, step: progress((1 + done) / 2, step))
        sentences = [item.sentence for item in verdicts("holdout", table)]
        if len(sentences) == 2:  # on the paper's model, and on the multilevel one
            sentences = [sentences[position] for position in sorted({int(_is_multilevel(item)) for item in entries})]
    except GmseError as error:
        sentences = [f"The check could not be made. {error}"]
    return HeldOut(by and fitted.label(by), sentences)


def _is_multilevel(entry: Entry) -> bool:
    """Whether its figures come from the multilevel model, or are an office's own that this model judges."""
    return not entry.question.estimator.has_papers_cv


def quality_html(
    fitted: Fitted,
    tables: Sequence[Published],
    notices: Sequence[str],
    held_out: HeldOut,
    revisions: Sequence[Revision] | None,
    previous: Previous | None,
) -> str:
    fits = [fitted.of_outcome(name) for name in dict.fromkeys(table.entry.question.outcome for table in tables)]
    word = "difference" if previous and previous.doubt else "revision"
    rules = replace(tables[0].release.rules, language=ENGLISH)
    inner = [table.judged.check_failed[table.judged.inner] for table in tables]
    return render(
        "quality.html",
        ENGLISH,
        title=public_title(fitted, rules),
        rules=rules,
        today=date.today().isoformat(),
        tables=tables,
        provenance=provenance(fitted, rules, "expected"),  # without an estimator, since each table has its own
        method=_method(fitted, tables),
        is_multilevel=any(table.entry.question.estimator.validated_as == "multilevel" for table in tables),
        notices=_said_once([*notices, *(notice for table in tables for notice in table.release.notices)]),
        confidential=list(map(_confidential, tables)),
        causes=_causes(tables),
        errors=list(map(_errors, tables)),
        contradicted=(sum(int(item.sum()) for item in inner), sum(item.size for item in inner)),
        held_out=held_out,
        periods=fitted.register.periods,
        imputation=[
            ({"Outcome": fitted.label(fit.project.outcome)} if len(fits) > 1 else {}) | row
            for fit in fits
            for row in _imputation(fit)
        ],
        benchmarks=next(filter(None, (_benchmarks(fit, tables) for fit in fits)), None),
        revisions=revisions and [_revision(item, word) for item in revisions],
        previous=previous,
        word=word,
        revised=[(item.name, rows) for item in revisions or () if (rows := _largest_revisions(item, word))],
        most_listed=_MOST_LISTED,
    )


def _sentences(text: str) -> list[str]:
    sentences = []
    while text:
        sentences.append(first_sentence(text))
        text = text[len(sentences[-1]) :].lstrip()
    return sentences


def _said_once(notices: Iterable[str]) -> list[str]:
    """Each notice, without the sentences that an earlier one has."""
    said, kept = set[str](), []
    for sentences in map(_sentences, notices):
        if new := [sentence for sentence in sentences if sentence not in said]:
            kept.append(" ".join(new))
        said.update(new)
    return kept


def _method(fitted: Fitted, tables: Sequence[Published]) -> list[tuple[Sequence[str], str]]:
    """Paragraphs that have each sentence of the tables' methods once. One that is not true of all names its tables."""
    names_of: dict[str, list[str]] = {}
    methods = (
        method(fitted.of_outcome(item.entry.question.outcome), item.entry.question, ENGLISH, item.judged.crossed)
        for item in tables
    )
    for texts in zip(*methods, strict=True):
        for table, text in zip(tables, texts, strict=True):
            for sentence in _sentences(text):
                names_of.setdefault(sentence, []).append(table.entry.name)
    return [
        (names if len(names) < len(tables) else [], " ".join(sentences))
        for names, sentences in groupby(names_of, names_of.__getitem__)
    ]


def _confidential(table: Published) -> dict[str, str]:
    """Margins count too. A domain that a table repeats, as under a coarser total, counts once."""
    tags, further = table.judged.tags, table.further.total()
    withheld = len(np.unique(tags[table.judged.protected]))
    counts = {"Domains": len(np.unique(tags)), "Withheld alone": withheld - further, "Further, together": further}
    return {"Table": table.entry.name} | {name: f"{count:,}" for name, count in counts.items()}


def _causes(tables: Sequence[Published]) -> Rows:
    return [
        {"Table": table.entry.name, "Because of": " and ".join(dict.fromkeys(pair)), "Further domains": f"{count:,}"}
        for table in tables
        for pair, count in table.further.most_common()
    ]


def _errors(table: Published) -> dict[str, str]:
    """Of the inner cells. The CVs are of all that are not confidential, so the suppressed ones count too."""
    judged, entry = table.judged, table.entry
    cv = judged.figures[table.release.rules.basis][judged.inner & ~judged.protected]
    cv, statuses = cv[np.isfinite(cv)], judged.statuses[judged.inner]
    median, high = (f"{np.quantile(cv, share):.1%}" if len(cv) else "–" for share in (0.5, 0.9))
    return (
        {"Table": entry.name}
        | ({"Periods": ", ".join(entry.periods)} if entry.periods else {})
        | {"Estimator": entry.question.estimator.name, "Figures": f"{statuses.size:,}"}
        | {"Median CV": median, "Ninth decile": high}
        | {status.capitalize(): f"{(statuses == code).sum():,}" for code, status in enumerate(STATUSES)}
    )


def _imputation(fitted: Fitted) -> Rows:
    """For each period, the share of units whose outcome is neither sampled nor known."""
    cells, period = fitted.register, fitted.register.periods
    codes, levels = (period.codes, period.levels) if period else (np.zeros(len(cells), dtype=int), ("",))
    totals = (sums(codes, item, len(levels)) for item in (cells.sizes, cells.sampled, cells.unsampled))
    return [
        ({"Period": level} if period else {})
        | {"Units": f"{units:,.0f}", "Sampled": f"{sampled:,.0f}", "Known": f"{units - sampled - rest:,.0f}"}
        | {"Imputed": f"{rest:,.0f}", "Imputation rate": f"{rest / units:.1%}"}
        for level, units, sampled, rest in zip(levels, *totals, strict=True)
    ]


def _benchmarks(fitted: Fitted, tables: Sequence[Published]) -> dict[str, object] | None:
    if fitted.register.benchmarks is None:
        return None
    table = benchmark_table(fitted)
    others = [item.entry.name for item in tables if item.entry.question.estimator.name != "benchmarked"]
    is_used, moves = len(others) < len(tables), (table["met"] - table["total"]).abs()
    largest = table.loc[
        table["moved_z"].dropna().abs().sort_values(ascending=False, kind="stable").index[:_MOST_LISTED]
    ]
    rows = [
        {
            "Benchmark": " · ".join(filter(None, (row[key] for key in (*table.attrs["keys"], "category")))),
            "Given": f"{row['total']:,.0f}",
            "Met" if is_used else "Fitted to the register": f"{row['met']:,.0f}",
            "Multilevel estimate": f"{row['multilevel']:,.0f}",
            "Gap in standard errors": f"{row['moved_z']:+.1f}",
        }
        for row in largest.to_dict("records")
    ]
    return {
        "count": len(table),
        "contradicted": int(table["contradicted"].sum()),
        "scaled": int((moves > TOLERANCE).sum()),
        "largest_move": f"{moves.max():,.0f}" if moves.max() >= 10 else f"{moves.max():.2g}",
        "is_used": is_used,
        "rows": rows,
        "others": others,
    }


def _figure(value: float, share: bool, sign: str = "") -> str:
    return format(value, sign + (".1%" if share else ",.12g"))


def _revision(revision: Revision, word: str) -> dict[str, str]:
    """`word` is "revision" only where both figures are known to be of the same period."""
    row = {"Table": revision.name} | ({"Periods": ", ".join(revision.periods)} if revision.periods else {})
    if revision.figures is None:
        return row | {"Not compared": revision.obstacle}
    both = revision.figures.dropna()
    signed, total = both["now"] - both["before"], both["before"].sum()
    gaps = signed.abs()

    def mean(values: pd.Series, sign: str = "") -> str:
        text = f"{100 * values.mean():{sign}.2f} points" if revision.share else f"{values.mean():{sign},.1f}"
        return text if len(values) else "–"

    return row | {
        "Compared": f"{len(both):,}",
        "Revised" if word == "revision" else "Changed": f"{(gaps > 1e-9).sum():,}",
        f"Mean {word}": mean(signed, "+"),
        f"Mean absolute {word}": mean(gaps),
        "Relative to the figures": f"{gaps.sum() / total:.2%}" if total else "–",
        "Outside the published interval": f"{both['outside'].sum():,}",
        "Withheld today": f"{len(revision.figures) - len(both):,}",
    }


def _largest_revisions(revision: Revision, word: str) -> Rows:
    if revision.figures is None:
        return []
    figures = revision.figures.assign(size=(revision.figures["now"] - revision.figures["before"]).abs())
    return [
        {
            "Figure": row.domain,
            "Published": _figure(row.before, revision.share),
            "Today": _figure(row.now, revision.share),
            word.capitalize(): _figure(row.now - row.before, revision.share, "+").replace("%", " points"),
            "Outside the published interval": "yes" if row.outside else "no",
        }
        for row in figures[figures["size"] > 1e-9].nlargest(_MOST_LISTED, "size").itertuples()
    ]

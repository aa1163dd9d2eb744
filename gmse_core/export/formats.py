"""The formats that a release table is exported in."""

import io
import json
import warnings
from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from gmse_core.errors import GmseError, GmseWarning
from gmse_core.export.delimited import to_csv, to_json
from gmse_core.export.excel import to_excel
from gmse_core.export.html import report_html
from gmse_core.export.jsonstat import to_json_stat
from gmse_core.export.layout import lay_out
from gmse_core.export.px import to_px
from gmse_core.export.sdmx import to_sdmx_csv
from gmse_core.release.briefing import Briefing
from gmse_core.release.table import Release
from gmse_core.table.frame import by_column


def _warn(notice: str) -> None:
    warnings.warn(notice, GmseWarning, stacklevel=4)


def export(
    release: Release,
    form: str,
    *,
    margins: bool = True,
    across: str | None = None,
    separator: str = ",",
    decimal: str = ".",
    briefing: Briefing | None = None,
    is_piped: bool = False,
    table_id: str | None = None,
    tell: Callable[[str], None] = _warn,
) -> bytes:
    """A CSV file starts with a byte-order mark, for Excel. What is piped to another program does not.

    `tell` gets a notice of what the format cannot hold.
    """
    if release.table.empty:
        raise GmseError(release.notes[0])
    release = release if margins or form in ("xlsx", "html", "px") else release.without_margins()
    if release.rules.is_trial and form in ("csv", "json"):  # which have no title to say it
        mark = {by_column("trial", release.dimensions): release.rules.trial_mark}
        release = replace(release, table=release.table.assign(**mark))
    if release.amount and release.amount.unit and form in ("csv", "json"):
        unit = {by_column("unit", release.dimensions): release.amount.unit}
        release = replace(release, table=release.table.assign(**unit))
    match form:
        case "csv" if separator == decimal:
            raise GmseError("The separator and the decimal mark must differ. Use ; with a decimal comma.")
        case "csv":
            whole = {} if release.decimals else dict.fromkeys(["estimate", "ci_low", "ci_high"], "Int64")
            return to_csv(release.table.astype(whole), separator, decimal).encode("utf-8" if is_piped else "utf-8-sig")
        case "json":
            return to_json(release.table).encode()
        case "json-stat":
            return to_json_stat(release.with_time()).encode()
        case "sdmx-csv":
            text, notices = to_sdmx_csv(release.with_time())
            for notice in notices:
                tell(notice)
            return text.encode()
        case "px":
            text, notices = to_px(release.with_time(), table_id)
            for notice in notices:
                tell(notice)
            return text.encode("utf-8-sig")
        case "html":
            return report_html(lay_out(release, across), briefing).encode()
        case "xlsx":
            return to_excel(lay_out(release, across))
    return _to_parquet(release)


def _to_parquet(release: Release) -> bytes:
    table, content = pa.Table.from_pandas(release.table, preserve_index=False), io.BytesIO()
    about = {"title": release.title, "selection": release.selection, "notes": release.notes, **release.provenance}
    about |= vars(release.amount) if release.amount else {}
    about |= {"among": release.among} if release.among else {}
    pq.write_table(table.replace_schema_metadata({**table.schema.metadata, "gmse": json.dumps(about)}), content)
    return content.getvalue()

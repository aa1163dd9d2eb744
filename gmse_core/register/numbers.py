"""SQL that reads a column as numbers: NULL where it is empty, and NaN where it is no number."""

import re
from collections import Counter
from collections.abc import Sequence

from gmse_core.errors import GmseError
from gmse_core.register.source import Column, Source, Workspace, sql_text
from gmse_core.text import GAP_MARKS

_SNIFFED = 5_000
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*%?")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_NAN = "CAST('NaN' AS DOUBLE)"


def number_sql(
    space: Workspace,
    source: Source,
    column: Column,
    decimal: str | None,
    missing: Sequence[str] = (),
    percent: bool = False,
    keep_nan: bool = False,
) -> str:
    """With `percent`, bare numbers are percentages, as those with a % sign always are.

    NaN in a numeric column means empty. `keep_nan` leaves it to the caller, which saves a test on every row.
    """
    scale = " / 100" if percent else ""
    if column.is_number:
        value, codes = f"CAST({column.sql} AS {source.double})", ["NaN", *filter(_PLAIN.fullmatch, missing)]
        if keep_nan and not missing:
            return value + scale
        listed = ", ".join(f"CAST('{code}' AS {source.double})" for code in codes)
        return f"(CASE WHEN {value} IN ({listed}) THEN NULL ELSE {value}{scale} END)"
    if source.remote:
        raise GmseError(f"The column '{column.name}' of {source.name} must have a numeric type. Cast it in a view.")

    raw = f"CAST({column.sql} AS VARCHAR)"
    gaps = ", ".join(map(sql_text, sorted({"", *GAP_MARKS, *missing})))
    absent = f"({raw} IS NULL OR trim({raw}) IN ({gaps}))"
    text = f"regexp_replace({raw}, '[\\s\\x{{a0}}\\x{{202f}}''’]', '', 'g')"
    if decimal is None:
        values = space.query(f"SELECT {text} FROM {source.relation} WHERE NOT {absent} LIMIT {_SNIFFED}")[0]
        decimal = _decimal_mark(values.to_pylist(), column, source)
    thousands = "," if decimal == "." else "."
    bare = f"rtrim({text}, '%')"
    parsed = (
        f"CASE WHEN NOT contains({raw}, '{thousands}') "
        f"OR regexp_full_match({bare}, '[+-]?[1-9]\\d{{0,2}}([{thousands}]\\d{{3}})+([{decimal}]\\d*)?') "
        f"THEN TRY_CAST(replace(replace({bare}, '{thousands}', ''), '{decimal}', '.') AS DOUBLE) END"
    )
    careful = f"CASE WHEN contains({raw}, '%') THEN ({parsed}) / 100 ELSE ({parsed}){scale} END"
    careful = f"CASE WHEN {absent} THEN NULL ELSE coalesce({careful}, {_NAN}) END"
    if decimal == "." and not missing:  # the usual file needs only a cast, which words such as NaN must skip
        return f"coalesce(CASE WHEN {raw} < 'A' THEN TRY_CAST({raw} AS DOUBLE){scale} END, {careful})"
    return f"({careful})"


def _decimal_mark(values: Sequence[str], column: Column, source: Source) -> str:
    votes, doubtful = Counter[str](), None
    for value in values:
        marks = [letter for letter in value if letter in ".,"]
        if not _GROUPED.fullmatch(value):
            votes.update(marks[-1:])
        elif len(marks) > 1:
            votes["," if marks[0] == "." else "."] += 1
        elif marks[0] != source.decimal:
            doubtful = value
    if votes:
        return votes.most_common(1)[0][0]
    if doubtful:
        raise GmseError(
            f"In the column '{column.name}', '{doubtful}' may have decimals or thousands. "
            'Set decimal = "," or decimal = "." to say which is the decimal mark.'
        )
    return source.decimal

"""Whether a downloaded table is the one on the screen. Each check returns a sentence for each difference."""

import io
import re
from collections import defaultdict
from decimal import Decimal

import pandas as pd

_TOTAL = "Total"
_NUMBER = re.compile(r"([<>]?)\s*(-?[\d,]*\.?\d+(?:e[-+]?\d+)?)\s*%?")


def read_table(name, content):
    """The rows of a CSV or Parquet file, with every value as text. None for another format."""
    if name.endswith(".parquet"):
        table = pd.read_parquet(io.BytesIO(content))
        return table.astype(str).where(table.notna(), "")
    if not name.endswith(".csv"):
        return None
    text = content.decode("utf-8-sig")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    return pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)


def _is_rounded(shown, value):
    """Whether the text `shown` is `value`, to the digits that it has. It may also be a limit, such as "<0.1%"."""
    if not (found := _NUMBER.fullmatch(shown.replace("−", "-"))):
        return False
    sign, number = found[1], Decimal(found[2].replace(",", ""))
    if sign:
        return value < number if sign == "<" else value > number
    return abs(float(number) - value) <= 10.0 ** number.as_tuple().exponent / 2 + 1e-9 * abs(value)


def _shows(shown, held, scale):
    if held == "":
        return not re.search(r"\d", shown)
    if held.lstrip("'") == shown.lstrip("† "):  # a file guards a text against spreadsheets, and a grid marks some
        return True
    return bool(_NUMBER.fullmatch(held)) and _is_rounded(shown, float(held.replace(",", "")) * scale)


def unlike_grid(table, grid):
    """Each of the grid's columns must be one of the file's, row for row, as it stands or as a percentage.

    A cross-table has a column for each category, which holds that category's rows of the file.
    """
    parts = dict(list(table.groupby("category", sort=False)))
    parts |= {f"Mean: {name}": part for name, part in parts.items()}
    is_crossed = any(heading in parts for heading in grid["headings"])
    rows = next(iter(parts.values())) if is_crossed else table
    if len(rows) != grid["length"]:
        return [f"The grid has {grid['length']} rows, and the file has {len(rows)} for it."]
    found = []
    for place, heading in enumerate(grid["headings"]):
        shown = [cells[place] for _, cells in grid["rows"]]
        held = parts.get(heading, rows).iloc[[row for row, _ in grid["rows"]]]
        scales = (1, 100)
        if not any(all(map(_shows, shown, held[name], [scale] * len(shown))) for name in held for scale in scales):
            found.append(f"The grid's column {heading!r}, {shown[:3]}…, is in no column of the file.")
    return found


def unlike_release(table, cells):
    """Each cell of the release table must have its figure, CV and status in the file's row of the same labels."""
    names = table.iloc[:, : table.columns.get_loc("estimate")].to_numpy()
    cv = next(name for name in table if name.startswith("cv"))
    rows_of, records, found = defaultdict(set), table.to_dict("records"), []
    for row, labels in enumerate(names):
        for label in labels:
            rows_of[label.lstrip("'")].add(row)
    for cell in cells:
        # The screen may have "Total" in another language. It leaves out the areas that hold a row's own.
        labels = [label if label in rows_of else _TOTAL for label in cell["labels"]]
        rows = set.intersection(*(rows_of[label] for label in labels))
        rows = [row for row in rows if all(list(names[row]).count(label) >= labels.count(label) for label in labels)]
        totals = {row: list(names[row]).count(_TOTAL) for row in rows}
        held = [records[row] for row in rows if totals[row] == max(totals.values())]
        if cell["status"] != "empty" and not any(_is_cell(cell, row, cv) for row in held):
            found.append(f"The screen has {cell}, and the file has {held[:1] or 'no such row'}.")
    return found


def _is_cell(cell, row, cv):
    def shows(text, held):
        if not re.search(r"\d", text) or not held:
            return not re.search(r"\d", text) and not held
        value = float(held.replace(",", "."))
        if share := re.search(r"[<>]?[\d.,]+(?=\s*%)", text):
            return _is_rounded(share[0].replace(",", "."), 100 * value)
        return _is_rounded(re.sub(r"[^\d-]", "", text), value)

    has_cv = not cell["accuracy"] or shows(cell["accuracy"], row[cv])
    return cell["status"] == row["status"] and shows(cell["figure"], row["estimate"]) and has_cv


def unlike_report(reported, cells):
    """The page may show only the first rows of the report's table."""
    return [] if reported[: len(cells)] == cells else ["The report's table is not the one on the screen."]


def misnamed(name, is_trial):
    if ("trial" in name.lower()) == is_trial:
        return []
    return [f"The file {name!r} is made under {'a trial of other' if is_trial else 'the project’s own'} rules."]

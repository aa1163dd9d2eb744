"""Find the header among the first rows of a text file or a sheet, below any title."""

from collections import Counter
from collections.abc import Sequence

from gmse_core.text import folded

SNIFFED_ROWS = 60


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str] | None) -> tuple[int, int]:
    """The header's position, and how many of the `wanted` names it holds.

    It is the first row with the most wanted names. Without any, it is the first row that is filled about
    as widely as the rows of the table are.
    """
    keys = set(map(folded, wanted or ()))
    hits = [len(keys.intersection(map(folded, set(row)))) if keys else 0 for row in rows]
    if max(hits, default=0) > 1:
        return hits.index(max(hits)), max(hits)
    filled = [sum(bool(value.strip()) for value in row) for row in rows]
    usual = Counter(filter(None, filled)).most_common(1)
    needed = max(min(usual[0][0], 2), usual[0][0] - 1) if usual else 0
    position = next((index for index, count in enumerate(filled) if count >= needed), 0)
    return position, hits[position] if hits else 0

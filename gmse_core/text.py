"""How values become level names, and how names are compared and ordered."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

# What R, Python, SAS, Excel and databases write in a text file for a missing value.
GAP_MARKS = frozenset({"NA", "N/A", "#N/A", "NaN", "nan", "NULL", "<NA>", "."})
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")


def level_text(value: object) -> str | None:
    """The name of a value as a level, so that 3 and 3.0 are one. None where there is no value."""
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating | Decimal):
        number = float(value)
        if math.isnan(number):
            return None
        return str(int(value)) if number.is_integer() else f"{number:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def tidy(text: str) -> str:
    """The text without stray spaces, and with accents in their composed form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def folded(text: str) -> str:
    """A key on which names that differ only by case or spaces agree."""
    return tidy(text).casefold().replace(" ", "")


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names as people do: 2 before 10, and -5 before both."""
    names = list(names)
    if all(_NUMBER.fullmatch(name) for name in names):
        return sorted(names, key=lambda name: (float(name.replace(",", ".")), name))
    return sorted(names, key=lambda name: (_natural_key(name), name))


def _natural_key(name: str) -> list[tuple[int, str]]:
    # Digit runs compare by length, then text: that is numeric order without converting huge numbers.
    parts = re.split(r"([0-9]+)", unicodedata.normalize("NFKD", name).casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if position % 2 else (0, part) for position, part in enumerate(parts)
    ]

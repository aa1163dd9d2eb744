"""A figure as an office prints it: with thousands separators and footnote marks, or as a sign that there is none."""

import re

import numpy as np

from gmse_core.register.missing import MARK
from gmse_core.text import tidy

# Some offices print a dash for nil, and others where there is no figure.
DASH = re.compile(r"[-‐‑‒–—―−]{1,3}")
# Signs, superscripts, (a), [12] and " 1)".
FOOTNOTE = r"[*†‡§#°¹²³⁰⁴-⁹⁽⁾ᵃ-ᵛʳˢ]+|\(\w{1,2}\)|\[\w{1,3}\]| \w\)"
# Such as p for provisional. No letter that may be a unit, as k and m are.
_FLAG = r"(?i:[a-fnprsuz]{1,3})"
_MARKED = re.compile(
    rf"[*~≈]* ?[(\[]?(?P<number>[+]?[\d.,][\d.,'’ ]*?(?:[eE][+-]?\d+)?)[)\]]?(?: ?(?:{FOOTNOTE}|{_FLAG}))*"
)
_ABSENT = re.compile(
    rf"(?i)(?![(\[]\d)[(\[]?(?:[.…·•:/*x]*|[cfsuz]|n[./]? ?[adp]\.?|< ?\d+)[)\]]?(?: ?(?:{FOOTNOTE})| {_FLAG})?"
)


def is_absent(text: str) -> bool:
    """Whether the cell says that its figure is not available, or withheld."""
    return bool(_ABSENT.fullmatch(text) or MARK.fullmatch(text))


def read_figure(text: str, decimal: str) -> float:
    """The number, if `decimal` is the decimal mark. NaN if it is then no number of 0 or more."""
    if not (found := _MARKED.fullmatch(tidy(text))):
        return np.nan
    separator = "[,'’ ]" if decimal == "." else "[.'’ ]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"
    number = found["number"].strip()
    if not re.fullmatch(rf"\+?(?=[.,]?\d)(?:{whole})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?", number):
        return np.nan
    value = float(re.sub(separator, "", number).replace(",", "."))
    return value if value < np.inf else np.nan

"""Users' text, made safe for the places that interpret markup, and numbers as they are shown."""

import math
import re

# Only what can be markup is escaped, since screen readers get a widget's label with its backslashes.
_PUNCTUATION = re.compile(r"(?m)[\\`*\[\]<>#$~|&]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?=\s|$)")
# Streamlit finds icons, emoji, links and arrows after Markdown's escapes are gone. An invisible joiner hides them.
_FOUND_LATER = re.compile(r"(?<=:)(?=[\w/+-])|(?<=www)(?=\.)|(?<=@)|(?<=[<>-])(?=[->=])|(?<=~)(?==)")


def plain(text: object) -> str:
    """Text that Streamlit's Markdown shows letter for letter."""
    escaped = _PUNCTUATION.sub(r"\\\g<0>", _FOUND_LATER.sub("\u2060", str(text).strip()))
    return escaped.replace("\n", "  \n")


def percent(fraction: float, decimals: int = 1) -> str:
    return "–" if math.isnan(fraction) else f"{fraction:,.{decimals}%}"


def whole(number: float) -> str:
    return f"{number:,.0f}"

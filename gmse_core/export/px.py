"""PX, as PxWeb and PxEdit read it."""

import textwrap
from math import prod

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError
from gmse_core.release.publishing import Release

# PX marks a missing figure with one to six dots.
_DOTS = {"suppressed": '".."', "confidential": '"..."'}
_NO_UNIT = '"-"'


def _text(text: str) -> str:
    """PX has no escapes. A quotation mark would end the text, and some readers end a keyword at any semicolon."""
    return " ".join(text.replace('"', "”").replace(";", "\u037e").replace("=", "＝").split())


def _quoted(text: str) -> str:
    """A long text goes on over several lines."""
    return "\n".join(f'"{line}"' for line in textwrap.wrap(_text(text), 200, drop_whitespace=False)) or '""'


def _distinct(texts: list[str]) -> list[str]:
    found: dict[str, None] = {}
    for text in map(_text, texts):
        while text in found:
            text += "_"
        found[text] = None
    return list(found)


def _listed(texts: list[str]) -> str:
    return ",\n".join(f'"{text}"' for text in texts)


def to_px(release: Release) -> str:
    """Nested variables are one variable, as a PX cube has a place for every combination."""
    say, table, positions, variables = release.language.say, release.table, [], []
    stubs = release.stubs(release.dimensions)
    for names in stubs:
        position, rows = release.listed(names)
        positions.append(position)
        variables.append(
            [" – ".join(release.shown(name, level) for name, level in zip(names, row, strict=False)) for row in rows]
        )
    variables.append(list(release.figure_names.values()))
    titles, variables = _distinct([*map(release.heading, stubs), say("Figure")]), list(map(_distinct, variables))
    sizes = list(map(len, variables))
    if prod(sizes) > 10 * limits.TABLE_ROWS:
        raise GmseError(f"As PX, this table would have {prod(sizes):,} places. Break down by fewer variables.")

    kept = np.min(positions, axis=0) >= 0
    data = np.full((prod(sizes[:-1]), sizes[-1]), _NO_UNIT, dtype=object)
    places = np.ravel_multi_index([position[kept] for position in positions], sizes[:-1])
    is_percent = [release.share or name.startswith("cv") for name in release.figures]
    for column, (name, percent) in enumerate(zip(release.figures, is_percent, strict=True)):
        texts = (table[name] * (100 if percent else 1)).map(("{:.1f}" if percent else "{:.0f}").format)
        data[places, column] = texts.mask(pd.isna(table[name]), table["status"].map(_DOTS))[kept]

    notes = [f"{_DOTS[status][1:-1]} {release.meanings[status]}" for status in _DOTS]
    notes += [release.meanings["caution"], *release.notes, *release.method]
    keywords = {
        "CHARSET": '"ANSI"',
        "AXIS-VERSION": '"2013"',
        "CODEPAGE": '"utf-8"',
        "LANGUAGE": _quoted(release.language.code),
        "DECIMALS": "1",
        "SHOWDECIMALS": "0",
        "MATRIX": '"GMSE"',
        "SUBJECT-CODE": '"GMSE"',
        "SUBJECT-AREA": _quoted(release.title),
        "TITLE": _quoted(f"{release.title}. {release.subtitle}"),
        "CONTENTS": _quoted(release.title),
        "UNITS": _quoted("%" if release.share else say("units")),
        "STUB": _listed(titles[:-1]),
        "HEADING": _listed(titles[-1:]),
        **{f'VALUES("{title}")': _listed(values) for title, values in zip(titles, variables, strict=True)},
        **{
            f'PRECISION("{titles[-1]}","{v}")': "1"
            for v, percent in zip(variables[-1], is_percent, strict=True)
            if percent
        },
        "SOURCE": _quoted(release.provenance["version"]),
        "NOTE": _quoted("#".join([*notes, *(f"{key}: {text}" for key, text in release.provenance.items())])),
    }
    lines = [f"{keyword}={value};" for keyword, value in keywords.items()]
    for row in np.flatnonzero(kept & (table["status"] == "caution")).tolist():
        cell = [
            *(values[position[row]] for values, position in zip(variables, positions, strict=False)),
            variables[-1][0],
        ]
        lines.append(f"DATANOTECELL({_listed(cell).replace(chr(10), '')})={_quoted(release.rules.symbols['caution'])};")
    return "\r\n".join("\n".join([*lines, "DATA=", *map(" ".join, data.tolist())]).split("\n")) + ";\r\n"

"""PX, as PxWeb and PxEdit read it. The keywords, their order and their lengths are those of "PX file format 2013"."""

import hashlib
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import prod

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints
from gmse_core.errors import GmseError, quoted
from gmse_core.export.ids import TOTAL_ID, ids_of
from gmse_core.export.times import times_of
from gmse_core.release.table import Release

# PX marks a missing figure with one to six dots, and one that is exactly nil with a dash.
_WITHHELD = {"suppressed": "..", "confidential": "..."}
_NIL, _UNDEFINED = "-", "."
_LONGEST_TEXT, _LONGEST_ID, _LINE = 256, 20, 200
_MOST_SHOWN = 6  # decimals
_CODE = re.compile(r"[\w.+-]{1,50}", re.ASCII)


@dataclass(frozen=True)
class _Variable:
    name: str
    values: list[str]
    codes: list[str]
    is_time: bool = False


@dataclass
class _Texts:
    """Makes texts fit for PX, which has no escapes, and remembers the labels that had to change."""

    changed: dict[str, str] = field(default_factory=dict)

    def label(self, text: str) -> str:
        return self.labels([text])[0]

    def labels(self, texts: Sequence[str]) -> list[str]:
        labels = _distinct([_shortened(_plain(text)) for text in texts], texts)
        self.changed |= {text: label for text, label in zip(texts, labels, strict=True) if label != text}
        return labels

    def notices(self) -> list[str]:
        notice = (
            f"PX cannot hold {quoted(self.changed, 5)}, so the file has {quoted(self.changed.values(), 5)}. Its labels "
            f"must differ, and have at most {_LONGEST_TEXT} characters and no straight double quotation mark."
        )
        return [notice] * bool(self.changed)


def check_table_id(table_id: str | None) -> None:
    if table_id is not None and not re.fullmatch(rf"[\w-]{{1,{_LONGEST_ID}}}", str(table_id), re.ASCII):
        raise GmseError(f"A table id has 1 to {_LONGEST_ID} of A-Z, a-z, 0-9, _ and -, unlike {quoted([table_id])}.")


def to_px(release: Release, table_id: str | None = None) -> tuple[str, list[str]]:
    """The file's text, and a notice of any labels that it cannot hold as they are."""
    check_table_id(table_id)
    texts = _Texts()
    variables, positions = _variables(release, texts)
    *stub, figures = variables
    sizes = [len(variable.values) for variable in variables]
    if prod(sizes) > 10 * limits.TABLE_ROWS:
        raise GmseError(f"As PX, this table would have {prod(sizes):,} places. Break down by fewer variables.")

    is_percent = [release.share or name.startswith("cv") for name in release.figures]
    units = [_text("%" if percent else texts.label(release.unit)) for percent in is_percent]
    decimals = [1 if percent else release.decimals for percent in is_percent]
    subject = ids_of([release.title], set(), "T")[release.title]
    title, heading = _text(texts.label(release.title)), _long_text(f"{release.title}. {release.subtitle}")
    timeval, time_notices = _timeval(release, stub)
    now = _text(f"{datetime.now():%Y%m%d %H:%M}")
    keywords = [
        ("CHARSET", '"ANSI"'),
        ("AXIS-VERSION", '"2013"'),
        ("CODEPAGE", '"utf-8"'),
        ("LANGUAGE", _text(release.language.code.partition("-")[0])),
        ("CREATION-DATE", now),
        ("DECIMALS", str(max(decimals))),
        ("SHOWDECIMALS", "0"),
        ("MATRIX", _text(str(table_id or _content_id(release, subject)))),
        ("AGGREGALLOWED", "NO"),
        ("SUBJECT-CODE", _text(subject[:_LONGEST_ID])),
        ("SUBJECT-AREA", title),
        # PxWeb would otherwise build a title from CONTENTS and the variables, which does not tell the filter.
        ("DESCRIPTION", heading),
        ("TITLE", heading),
        ("DESCRIPTIONDEFAULT", "YES"),
        ("CONTENTS", title),
        ("UNITS", units[0]),
        ("STUB", _list([variable.name for variable in stub])),
        ("HEADING", _text(figures.name)),
        ("CONTVARIABLE", _text(figures.name)),
        *((_key("VALUES", variable.name), _list(variable.values)) for variable in variables),
        *timeval,
        *((_key("CODES", variable.name), _list(variable.codes)) for variable in variables),
        *(
            (_key("ELIMINATION", variable.name), _text(variable.values[-1]))
            for variable in stub
            if not (variable.is_time or (release.amount and variable is stub[-1]))
        ),
        *(
            (_key("PRECISION", figures.name, name), str(min(count, _MOST_SHOWN)))
            for name, count in zip(figures.values, decimals, strict=True)
            if count
        ),
        # Px.Utils cannot load a file unless each figure has this.
        *((_key("LAST-UPDATED", name), now) for name in figures.values),
        *((_key("UNITS", name), unit) for name, unit in zip(figures.values, units, strict=True)),
        ("SOURCE", _text(release.provenance["version"])),
        # In a note, # starts a new line.
        ("NOTE", _long_text("#".join(note.replace("#", "＃") for note in _notes(release)))),
        # A PxWeb site may have other signs of its own, which the note would not explain.
        *((f"DATASYMBOL{len(dots)}", _text(dots)) for dots in (_UNDEFINED, *_WITHHELD.values())),
        ("DATASYMBOLNIL", _text(_NIL)),
        *_caution_marks(release, variables, positions),
        ("DATA", "\n" + "\n".join(map(" ".join, _data(release, sizes, positions, is_percent)))),
    ]
    return "".join(f"{keyword}={value};\n" for keyword, value in keywords).replace("\n", "\r\n"), [
        *texts.notices(),
        *time_notices,
    ]


def _timeval(release: Release, stub: Sequence[_Variable]) -> tuple[list[tuple[str, str]], list[str]]:
    """The keyword that marks the time variable, or else a notice of why it cannot be given."""
    if release.time is None:
        return [], []
    name, levels = next(variable.name for variable in stub if variable.is_time), release.levels(release.time.column)
    if (times := times_of(release)) is None or times.frequency == "D":
        return [], [
            f"PX cannot take {quoted(levels, 3)} as times, so the period is an ordinary variable in this file. Give "
            "the periods labels such as 2023, 2023Q1 or 2023M01 in 'recodes'."
        ]
    if not times.are_consecutive:
        return [], [
            f"PX's times must follow each other without a gap, unlike {quoted(levels, 5)}, so the period is an "
            "ordinary variable in this file."
        ]
    return [(_key("TIMEVAL", name), f"TLIST({times.frequency}1),{_list(times.px)}")], []


def _variables(release: Release, texts: _Texts) -> tuple[list[_Variable], Ints]:
    """The variables, with the figures last; and each row's value of the others, (variables − 1) × rows, or −1.

    Nested dimensions are one variable, as a PX cube has a place for every combination. Its last value is its total.
    """
    stubs = release.stubs(release.dimensions)
    *names, figure = texts.labels([*map(release.heading, stubs), release.language.say("Figure")])
    codes, variables, positions = {name: _codes(release, name) for name in release.dimensions}, [], []
    for name, stub in zip(names, stubs, strict=True):
        position, rows = release.listed(stub)
        paths = [list(zip(stub, row, strict=False)) for row in rows]
        values = texts.labels([" – ".join(release.shown(*step) for step in path) for path in paths])
        joined = [".".join(codes[dimension][level] for dimension, level in path) for path in paths]
        is_time = release.time is not None and stub == [release.time.column]
        variables.append(_Variable(name, values, _distinct(list(map(_shortened, joined)), joined), is_time))
        positions.append(position)
    variables.append(_Variable(figure, texts.labels(list(release.figure_names.values())), release.figures))
    return variables, np.array(positions)


def _codes(release: Release, name: str) -> dict[str, str]:
    """By level: the register's own code behind a label, or else the id that SDMX gets. No filter changes them."""
    *levels, total = release.order[name]
    own = {level: code for level, code in release.codes.get(name, {}).items() if _CODE.fullmatch(code)}
    made = ids_of([level for level in levels if level not in own], {TOTAL_ID, *own.values()}, "")
    return own | made | {total: TOTAL_ID}


def _content_id(release: Release, subject: str) -> str:
    """PxWeb reaches only one table of each id, so tables that differ in any way get different ones."""
    about = [text for key, text in release.provenance.items() if key != "version"]
    figures = release.table.to_csv(lineterminator="\n")
    content = repr([release.title, release.subtitle, release.labels, release.method, about, figures])
    return f"{subject[:9].rstrip('_')}_{hashlib.sha256(content.encode()).hexdigest()[:10].upper()}"


def _notes(release: Release) -> list[str]:
    say = release.language.say
    marks = {"caution": release.rules.symbols["caution"], **_WITHHELD}
    return [
        *(f"{mark} {release.meanings[status]}" for status, mark in marks.items()),
        f"{_NIL} {say('No unit.')}",
        f"{_UNDEFINED} {say('Not defined, since the domain has no unit.')}",
        *release.notes,
        *release.method,
        *(f"{key}: {text}" for key, text in release.provenance.items()),
    ]


def _caution_marks(release: Release, variables: Sequence[_Variable], positions: Ints) -> Iterator[tuple[str, str]]:
    """Beside the estimate. A cell is named by its codes."""
    is_marked = (positions.min(axis=0) >= 0) & (release.table["status"] == "caution").to_numpy()
    for cell in positions.T[is_marked].tolist():
        codes = (variable.codes[position] for variable, position in zip(variables, [*cell, 0], strict=True))
        yield _key("DATANOTECELL", *codes), _text(release.rules.symbols["caution"])


def _data(release: Release, sizes: Sequence[int], positions: Ints, is_percent: Sequence[bool]) -> list[list[str]]:
    """A line of figures for each combination of the stub's values, also one that no unit has."""
    table, kept = release.table, positions.min(axis=0) >= 0
    data = np.empty((prod(sizes[:-1]), sizes[-1]), dtype=object)
    data[:] = [_text(_UNDEFINED if percent or release.amount else _NIL) for percent in is_percent]
    places = np.ravel_multi_index(tuple(positions[:, kept]), sizes[:-1])
    dots = table["status"].map({status: _text(dots) for status, dots in _WITHHELD.items()})
    dots = dots.fillna(_text(_UNDEFINED))  # a published total of zero has no CV
    for column, (name, percent) in enumerate(zip(release.figures, is_percent, strict=True)):
        texts = (table[name] * (100 if percent else 1)).map(f"{{:.{1 if percent else release.decimals}f}}".format)
        data[places, column] = texts.mask(table[name].isna(), dots)[kept]
    return data.tolist()


def _plain(text: str) -> str:
    """A straight quotation mark would end the text."""
    return " ".join(text.replace('"', "”").split())


def _shortened(text: str) -> str:
    """In the middle, since the end of a nested label is what tells it from its neighbours."""
    half = _LONGEST_TEXT // 2 - 5
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]}…{text[-half:]}"


def _distinct(texts: Sequence[str], originals: Sequence[str]) -> list[str]:
    """A text that repeats another gets a number. Those that are as they were have the first claim."""
    result, taken = list(texts), set[str]()
    for position in sorted(range(len(texts)), key=lambda position: texts[position] != originals[position]):
        number = 1
        while result[position] in taken:
            result[position] = _shortened(f"{texts[position]}_{(number := number + 1)}")
        taken.add(result[position])
    return result


def _text(text: str) -> str:
    return f'"{_plain(text)}"'


def _long_text(text: str) -> str:
    """Over several lines, which a reader joins with nothing between them."""
    return "\n".join(f'"{line}"' for line in textwrap.wrap(_plain(text), _LINE, drop_whitespace=False))


def _list(texts: Sequence[str]) -> str:
    return ",\n".join(map(_text, texts))


def _key(keyword: str, *parts: str) -> str:
    return f"{keyword}({','.join(map(_text, parts))})"

"""Which values mean "missing", for every role and format. docs/data.md has the rules as a table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from gmse_core.errors import quoted
from gmse_core.register.source import Column
from gmse_core.text import NUMBER, level_key, number_text, tidy

Role = Literal["outcome", "covariate", "domain", "id", "flag"]

# What R, Python, databases, spreadsheets in several languages, SAS and Stata write. DuckDB reads this pattern too.
MARK = re.compile(r"NA|N/A|n/a|NaN|nan|NaT|<NA>|NULL|null|\\N|#N/[ADB]|#NV|#NULL!|\.[A-Za-z_]?")
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/]*[!?]|Err:\d{3}|#{4,}|#GETTING_DATA")
# Among codes like these (MI, RM, APAC), NA is one more code.
_LETTER_CODE = re.compile(r"[A-Z][A-Z0-9]{1,3}")
# So many such codes are a classification of their own. Fewer may be answers, such as LOW and HIGH.
_MANY_CODES = 10
# R writes a missing logical value as NA, as it does a missing number.
_LOGICAL = frozenset({"true", "false", "t", "f"})
_ANSWERS = _LOGICAL | {"yes", "no", "si", "oui", "non", "ja", "nein", "nee", "sim", "nao", "vero", "tak", "nie"}


@dataclass(frozen=True)
class Reading:
    """What a column's values are, other than levels."""

    missing: frozenset[str] = frozenset()
    # Values that stop the reading, each set with its fault and its fix.
    refused: tuple[tuple[frozenset[str], str, str], ...] = ()
    notice: str | None = None


def read_missing(
    column: Column,
    declared: Sequence[str] | None,
    role: Role,
    texts: Collection[str],
    has_blanks: bool = False,
    labelled: Collection[str] = (),
) -> Reading:
    """`texts` are the column's tidy values but for blanks, and `labelled` those that have a label."""
    if declared is not None and not declared:
        return Reading()
    listed = declared_among(declared or (), texts)
    odd = {text for text in texts if not text[0].isdigit()} - listed
    marks = frozenset(filter(MARK.fullmatch, odd))
    errors = frozenset(filter(_ERROR.fullmatch, odd - marks))
    refused = [(errors, _error_fault(column, errors), "Mend the formula, or list the error in 'missing_values'.")]
    marks -= frozenset(() if role == "outcome" else labelled)
    others = set(texts) - listed - marks - errors if marks or role == "outcome" else set()
    is_typed = bool(others) and (all(map(NUMBER.fullmatch, others)) or set(map(str.lower, others)) <= _LOGICAL)
    napoli = marks & {"NA"} if _are_codes(others, role) else frozenset()
    settle = _settle(column.name, marks)

    missing, notice = frozenset[str](), None
    if role in ("id", "flag"):
        missing = marks - napoli if role == "id" else marks
    elif role == "outcome":
        # A format that has missing values of its own, or blanks beside declared codes, needs no mark for them.
        missing = marks - napoli if declared and has_blanks else marks
        missing = frozenset() if has_blanks and not column.untyped else missing
        if marks and (napoli or not column.untyped):
            notice = f"{quoted(sorted(marks))} was {'read as missing' if missing else 'kept as a level'}. {settle}"
        elif letters := _letters_among_numbers(others):
            notice = (
                f"{quoted(sorted(letters))} was kept as a category, though SAS writes its special missing values so. "
                + _settle(column.name, letters)
            )
    elif not column.untyped:
        pass
    elif is_typed:
        missing = marks
        if marks and role == "domain":
            notice = f"{quoted(sorted(marks))} was read as missing. {settle}"
    elif doubtful := marks - napoli:
        if role == "domain" or declared:
            notice = f"{quoted(sorted(doubtful))} was kept as a level. {_settle(column.name, doubtful)}"
        else:
            fault = f"is {quoted(sorted(doubtful))}, which may be a level or a missing value,"
            refused.append((doubtful, fault, _settle(column.name, doubtful)))
    elif napoli and not declared and _may_be_answers(others, role):
        notice = f"'NA' was kept as a level. {_settle(column.name, napoli)}"
    return Reading(missing | listed, tuple(item for item in refused if item[0]), notice)


def declared_numbers(declared: Sequence[str]) -> list[float]:
    return [float(number_text(text)) for text in map(tidy, declared) if NUMBER.fullmatch(text)]


def is_declared(column: Column, code: str) -> bool:
    """Whether the column's own file declares this code missing."""
    number = float(number_text(code)) if NUMBER.fullmatch(code) else None
    return any(
        tidy(low) == code if isinstance(low, str) else number is not None and low <= number <= high
        for low, high in column.missing
    )


def declared_among(declared: Sequence[str], texts: Collection[str]) -> frozenset[str]:
    """The texts that are a declared code in any spelling. 099 is 99 unless the column has both."""
    if not declared:
        return frozenset()
    keys = set(map(level_key, declared))
    found = {text for text in texts if level_key(text) in keys}
    absent = declared_numbers(list(keys - set(map(level_key, found))))
    numbers = filter(NUMBER.fullmatch, texts) if absent else ()
    return frozenset(found | {text for text in numbers if float(number_text(text)) in absent})


def _are_codes(texts: Collection[str], role: Role) -> bool:
    if texts and set(map(str.lower, texts)) <= _ANSWERS:
        return False
    codes = [text for text in texts if _LETTER_CODE.fullmatch(text) and (role != "id" or text.isalpha())]
    return len(codes) >= len(texts) / 2 and (bool(texts) or role != "id")


def _may_be_answers(codes: Collection[str], role: Role) -> bool:
    """Codes of two letters are mostly places. But in a covariate, a wrong reading changes the model."""
    return len(codes) < _MANY_CODES and (role == "covariate" or any(len(code) != 2 for code in codes))


def _letters_among_numbers(texts: set[str]) -> set[str]:
    letters = {text for text in texts if re.fullmatch("[A-Z_]", text)}
    return letters if len(letters) < len(texts) and all(map(NUMBER.fullmatch, texts - letters)) else set()


def _error_fault(column: Column, errors: Collection[str]) -> str:
    cells = f", as in the cells {', '.join(column.error_cells)}," if column.error_cells else ""
    return f"has the spreadsheet error {quoted(sorted(errors))}{cells}"


def _settle(name: str, marks: Collection[str]) -> str:
    listed = ", ".join(f"'{mark}'" if "\\" in mark else f'"{mark}"' for mark in sorted(marks))
    return f'Set missing_values = {{ "{name}" = [{listed}] }} if it means missing, or an empty list if it is a level.'

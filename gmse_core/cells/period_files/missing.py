"""Missing codes that only some of the files declare."""

import re
from collections.abc import Sequence

from gmse_core.cells.period_files.codes import AmbiguityError, FileCodes, Settings, some
from gmse_core.errors import quoted
from gmse_core.project.file import toml_value
from gmse_core.register.missing import declared_among, is_declared
from gmse_core.text import folded

# Stata's and SAS's extended missing values, as their labels name them.
_LETTER = re.compile(r"\.?[A-Za-z_]")


def share_missing(files: Sequence[FileCodes], settings: Settings) -> list[str]:
    """Make missing in every file what any declares so, by its label or else by its code. Returns the notices."""
    if settings.missing == ():
        return []
    meaning_missing = [_missing_labels(file, settings) for file in files]
    everywhere = set(map(folded, settings.missing or ())).union(*(map(folded, own.values()) for own in meaning_missing))
    declaring, shared = [file for file in files if file.column.missing], set[str]()
    for file, own in zip(files, meaning_missing, strict=True):
        elsewhere, gone = everywhere - set(map(folded, own.values())), set[str]()
        for code in sorted(file.codes):
            other = next((other for other in declaring if is_declared(other.column, code)), None)
            if folded(file.labels.get(code, code)) in elsewhere:
                gone.add(code)
            elif other and (code in file.labels or file.column.missing):
                if settings.missing is None:
                    raise _in_doubt(code, file, other, settings.name)
            elif other:
                gone.add(code)
        file.move(dict.fromkeys([*gone, *own], ""))
        shared |= gone
    if not shared:
        return []
    return [
        f"In '{settings.name}', {some(shared)} was read as missing in every period, since one period declares it so. "
        f"If it is a level, set missing_values = {toml_value({settings.name: []})}."
    ]


def _missing_labels(file: FileCodes, settings: Settings) -> dict[str, str]:
    """The file's labels of codes that mean missing."""
    listed = declared_among(settings.missing or (), file.labels)
    return {
        code: label
        for code, label in file.labels.items()
        if code in listed or is_declared(file.column, code) or (file.column.is_number and _LETTER.fullmatch(code))
    }


def _in_doubt(code: str, file: FileCodes, declaring: FileCodes, name: str) -> AmbiguityError:
    own = f"labels it {quoted([file.labels[code]])}" if code in file.labels else "declares other missing codes"
    return AmbiguityError(
        f"The code {quoted([code])} of '{name}' is declared missing in {declaring.title}, but {file.title} {own}. "
        f"Set missing_values = {toml_value({name: [code]})} if it means missing there too, or an empty list if not."
    )

"""SPSS and Stata files, with labels, formats and missing values. pyreadstat takes the whole table at once."""

import re
import shutil
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyreadstat

from gmse_core.errors import GmseError
from gmse_core.imputing.formats.output import FILE_FORMATS, Output
from gmse_core.imputing.formats.texts import TEXT, is_text
from gmse_core.imputing.formats.variables import Converter, cut
from gmse_core.register.originals import Original

_RESERVED = {
    "spss": "(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
    "stata": r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_n|_N|_pi|_pred"
    r"|_rc|_se|_skip|str|strL|using|with",
}
# Stata 14 and later open format 118. Only Stata/MP has more variables than it holds.
_STATA_VARIABLES = 32_767
# A name has so many characters at most, and a field of so many bytes in the file.
_STATA_NAME, _STATA_NAME_BYTES = 32, 129


def write_labelled(output: Output, file: BinaryIO, folder: Path) -> None:
    program, contents = FILE_FORMATS[output.form].program, output.contents
    converter, columns = Converter(program, output.label, output.losses), _whole_columns(output)
    variables = dict(zip(_legal_names(output, program), map(converter.variable, columns), strict=True))
    notes_lost = program == "stata" and contents.notes and not contents.left_out
    for what in [*contents.left_out, *["notes"] * bool(notes_lost)]:
        output.losses.add(f"The register's {what} cannot be written.")
    shared = {
        "column_labels": {name: column.title for name, column in variables.items() if column.title},
        "variable_format": {name: column.display_format for name, column in variables.items() if column.display_format},
    }
    path = folder / f"imputed.{output.form}"
    try:
        (_write_spss if program == "spss" else _write_stata)(variables, output, path, shared)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        is_of_disk = re.search(r"(?i)unable to (write|open)|could not open", str(error))
        fix = "Check the space in the temporary folder, or write" if is_of_disk else "Write"
        raise GmseError(f"The register cannot be written for {output.label}: {error}. {fix} .parquet.") from None
    with path.open("rb") as written:
        shutil.copyfileobj(written, file)


def _whole_columns(output: Output) -> list[Original]:
    columns = []
    for position, (column, parts) in enumerate(zip(output.columns, zip(*output.portions, strict=True), strict=True)):
        if column.values is None:
            values = pa.chunked_array([chunk for part in parts for chunk in getattr(part, "chunks", [part])])
            if position >= output.n_own and pa.types.is_dictionary(values.type):
                values = values.cast(values.type.value_type)
            column = column.with_values((values.cast(TEXT) if is_text(values.type) else values).combine_chunks())
        columns.append(column)
    return columns


def _legal_names(output: Output, program: str) -> list[str]:
    """Names that the program takes. Those that it takes already have the first claim, and SPSS ignores case."""

    def short(name: str, ending: str = "") -> str:
        return (cut(name, 64 - len(ending)) if program == "spss" else name[: _STATA_NAME - len(ending)]) + ending

    def legal(name: str) -> str:
        name = re.sub(r"[^\w.@#$]" if program == "spss" else r"\W", "_", name)
        is_start = name[0].isalpha() or (name[0] == "_" and program == "stata")
        is_type = program == "stata" and re.match(r"str[0-9]", name)  # pyreadstat takes str1_a for the type str1
        name = short(name if is_start and not is_type else f"v{name}")
        return short(name.rstrip("."), "_") if name.endswith(".") or re.fullmatch(_RESERVED[program], name) else name

    key, taken, names = str.casefold if program == "spss" else str, set[str](), list(output.names)
    for position in sorted(range(len(names)), key=lambda position: legal(names[position]) != names[position]):
        new, number = legal(names[position]), 1
        while key(new) in taken:
            new = short(legal(names[position]), f"_{(number := number + 1)}")
        taken.add(key(new))
        if new != names[position] and position < output.n_own + 2:
            output.losses.add(f"{output.label} cannot have the name '{names[position]}', so that column is '{new}'.")
        names[position] = new
    return names


def _series(column: Original) -> pd.Series:
    if pa.types.is_int32(column.arrow.type):
        return column.array.to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
    return pd.Series(column.array.to_numpy(zero_copy_only=False), dtype=object if is_text(column.arrow.type) else None)


def _write_spss(variables: dict[str, Original], output: Output, path: Path, shared: dict[str, Any]) -> None:
    data, labels, missing = {}, {}, dict[str, list[Any]]()
    for name, column in variables.items():
        if is_text(column.arrow.type):
            # The longest text sets the width, and SPSS pads all to it. So padding one keeps the register's own.
            declared = re.fullmatch(r"A(\d+)", shared["variable_format"].pop(name, ""))
            codes = [*column.labels, *(code for code, _ in column.missing)]
            width = max([int(declared[1]) if declared else 0, *(len(code.encode()) for code in codes)])
            data[name] = _series(column)
            data[name].iloc[0] = data[name].iloc[0].encode().ljust(width).decode()
        else:
            data[name] = pd.Series(column.numbers)
        labels[name] = dict(column.labels)
        missing[name] = [{"lo": low, "hi": high} for low, high in column.missing]
    pyreadstat.write_sav(
        pd.DataFrame(data, copy=False),
        path,
        file_label=cut(output.contents.label, 64),
        note=[line for note in output.contents.notes for line in _lines(note)],
        compress=output.form == "zsav",
        row_compress=output.form == "sav",
        variable_value_labels=labels,
        missing_ranges=missing,
        variable_display_width={name: column.display_width for name, column in variables.items()},
        variable_measure={
            name: c.measure for name, c in variables.items() if c.measure in ("nominal", "ordinal", "scale")
        },
        **shared,
    )


def _lines(note: str) -> Sequence[str]:
    """SPSS keeps notes in lines of 80 bytes."""
    lines = [cut(note, 80)]
    while note := note[len(lines[-1]) :]:
        lines.append(cut(note, 80))
    return lines


def _write_stata(variables: dict[str, Original], output: Output, path: Path, shared: dict[str, Any]) -> None:
    data, labels, letters, stand_ins = {}, {}, {}, _stand_ins(variables)
    for name, column in zip(stand_ins.values(), variables.values(), strict=True):
        if column.labels:
            labels[name] = dict(column.labels)
        own = set() if column.letters is None else set(column.letters.drop_null().unique().to_pylist())
        letters[name] = sorted(own | {code for code in labels.get(name, ()) if isinstance(code, str)})
        data[name] = _with_letters(column) if letters[name] else _series(column)
    described: dict[str, Any] = {
        key: {stand_ins[name]: value for name, value in by_name.items()} for key, by_name in shared.items()
    }
    pyreadstat.write_dta(
        pd.DataFrame(data, copy=False),
        path,
        file_label=output.contents.label[:80],
        version=14 if len(data) <= _STATA_VARIABLES else 15,
        variable_value_labels=labels,
        missing_user_values={name: own for name, own in letters.items() if own},
        **described,
    )
    _set_stata_names(path, list(variables))


def _stand_ins(variables: dict[str, Original]) -> dict[str, str]:
    """The name under which pyreadstat gets each variable, which is mostly its own.

    It names a set of labels after its variable and a count. That name may be too long, or q1's may be that of q11's.
    """
    names, taken, label_sets = {name: name for name in variables}, set(variables), set[str]()
    for count, name in enumerate(name for name, column in variables.items() if column.labels):
        new, number = name, 0
        while len(f"{new}{count}") > _STATA_NAME or f"{new}{count}" in label_sets or (number and new in taken):
            new = f"{name[:20]}_{(number := number + 1)}_"
        names[name] = new
        taken.add(new)
        label_sets.add(f"{new}{count}")
    return names


def _set_stata_names(path: Path, names: Sequence[str]) -> None:
    """In formats 118 and 119, a map follows the header. Its fourth number is where the variables' names begin."""
    with path.open("r+b") as file:
        header, mark = file.read(1024), b"</timestamp></header><map>"
        start = struct.unpack_from("=4Q", header, header.rindex(mark) + len(mark))[3]
        file.seek(start + len(b"<varnames>"))
        file.write(b"".join(name.encode().ljust(_STATA_NAME_BYTES, b"\0") for name in names))


def _with_letters(column: Original) -> pd.Series:
    """As a factor of numbers and letters: pyreadstat takes a plain column that starts with only letters for texts."""
    values = column.array.to_pylist()
    if column.letters is not None:
        values = [letter or value for letter, value in zip(column.letters.to_pylist(), values, strict=True)]
    levels = dict.fromkeys([0 if pa.types.is_integer(column.arrow.type) else 0.0, "a", *values])
    positions = {level: position for position, level in enumerate(item for item in levels if item is not None)}
    codes = [positions.get(value, -1) for value in values]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(list(positions), dtype=object)))

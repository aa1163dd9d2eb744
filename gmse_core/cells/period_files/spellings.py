"""One value that formats store in different ways: 0101 and 101, true and 1, a date and its midnight."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from gmse_core.cells.period_files.codes import AmbiguityError, FileCodes, Settings, some
from gmse_core.cells.sampling import NO, YES
from gmse_core.errors import quoted
from gmse_core.notes import Aside
from gmse_core.text import NUMBER, level_key


def align_dates(files: Sequence[FileCodes]) -> None:
    codes = set[str]().union(*(file.codes for file in files))
    moves = {code: day for code in codes if (day := code.removesuffix(" 00:00:00")) != code}
    for file in files if codes.intersection(moves.values()) else ():
        file.move(moves)


def restore_zeros(files: Sequence[FileCodes], settings: Settings) -> list[str]:
    """Give back the zeros that a file lost by storing codes as numbers, as in 0101 and 1.10. Returns the notices."""
    by_file, spellings = [_by_number(file) for file in files], defaultdict[str, set[str]](set)
    for number, codes in (item for own in by_file for item in own.items()):
        spellings[number] |= codes
    twice = {number: (file, codes) for file, own in zip(files, by_file, strict=True) for number, codes in _twice(own)}
    named = {*settings.codebook, *settings.recode.labels, *settings.recode.order, *settings.merged}
    notices: list[str] = []
    for file, own in zip(files, by_file, strict=True):
        has_zeros, moves = any(codes != {number} for number, codes in own.items()), {}
        # Codes of several lengths, such as 11 and 011, are levels of a classification, and their zeros count.
        if has_zeros and len({len(code) for codes in own.values() for code in codes}) > 1:
            continue
        for number, (code, *_) in own.items():
            if number not in twice:
                moves[code] = max(spellings[number], key=lambda item: (item in named, len(item), item))
            elif not has_zeros and not settings.joins(*sorted(twice[number][1])[:2]):
                raise AmbiguityError(
                    f"'{settings.name}' has the code {quoted([code])} in {file.title}, which seems to have lost its "
                    f"zeros: it may be any of {some(twice[number][1])}, which {twice[number][0].title} tells apart. "
                    "Export the column as text."
                )
        if changed := {old: new for old, new in moves.items() if old != new}:
            if len(widths := set(map(len, changed.values()))) == 1 and all(map(str.isdigit, changed.values())):
                alone = (code for code in moves if code.isdigit() and len(spellings[_plain(code)]) == 1)
                changed |= {code: code.zfill(*widths) for code in alone if code not in named}  # of this period alone
            file.move(changed)
            old, new = min(item for item in changed.items() if item[0] != item[1])
            text = f"In {file.title}, the codes of '{settings.name}' were given the other files' zeros"
            notices.append(Aside(f"{text}, as {quoted([new])} for {quoted([old])}."))
    return notices


def _by_number(file: FileCodes) -> dict[str, set[str]]:
    found = defaultdict(set)
    for code in filter(NUMBER.fullmatch, sorted({*file.codes, *file.labels})):
        found[_plain(code)].add(code)
    return found


def _twice(by_number: Mapping[str, set[str]]) -> list[tuple[str, set[str]]]:
    return [(number, codes) for number, codes in by_number.items() if len(codes) > 1]


def _plain(code: str) -> str:
    """As a column of numbers would give it."""
    whole, _, fraction = f"{Decimal(code):f}".partition(".")
    return f"{whole}.{fraction.rstrip('0')}".rstrip(".")


def align_flags(files: Sequence[FileCodes], blank_is_no: bool) -> None:
    """Where every file has only yes and no, spell them as one file does: a labelled one, else one with digits."""
    lent = {code: label for file in files for code, label in file.labels.items()}
    answers = [_answers(file, lent) for file in files]
    if any(file.codes and not own for file, own in zip(files, answers, strict=True)):
        return
    ranked = sorted(
        zip(files, answers, strict=True), key=lambda item: (bool(item[0].labels), any(map(str.isdigit, item[1])))
    )
    spelt = {answer: code for _, own in ranked for code, answer in own.items()}
    if len(set(spelt.values())) < len(spelt):
        return
    for file, own in ranked:
        if blank_is_no and False in spelt and False not in own.values():  # a column of 1 and blanks
            file.now[""] = spelt[False]
        if file is not ranked[-1][0] and {*map(level_key, file.labels.values())} <= YES | NO:
            file.labels = {}
        file.move({code: spelt[answer] for code, answer in own.items()})


def _answers(file: FileCodes, lent: Mapping[str, str]) -> dict[str, bool]:
    """Whether each code says yes; empty if some say neither. Labels come first, since 1 = No, 2 = Yes is common."""
    codes = file.codes
    for labels in (file.labels or lent, dict(zip(codes, codes, strict=True))):
        words = {code: level_key(label) for code, label in sorted(labels.items())}
        if all(words.get(code) in YES or words.get(code) in NO for code in codes):
            kept = codes | file.labels.keys()
            return {code: word in YES for code, word in words.items() if code in kept and word in YES | NO}
    return {}

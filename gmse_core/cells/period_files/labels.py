"""A level is known by its label, whether a file has that label as text or under any code."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from gmse_core.cells.period_files.codes import AmbiguityError, FileCodes, Settings, some
from gmse_core.errors import quoted
from gmse_core.text import NUMBER, folded, level_key, tidy

Meanings = Mapping[str, set[str]]


def align_labels(files: Sequence[FileCodes], settings: Settings) -> dict[str, str]:
    """Give each label the code that it has in the last file with that label. Returns the labels by those codes."""
    own_labels = [_with_the_projects(file, settings) for file in files]
    # Namesakes, such as two towns called San Marco, are known only by their codes.
    namesakes = {key for own in own_labels for key, count in Counter(map(folded, own.values())).items() if count > 1}
    labels, home, moves = dict[str, str](), dict[str, str](), list[dict[str, str]]()
    by_code, by_label = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for file, own in zip(files[::-1], own_labels[::-1], strict=True):
        keys, used, targets = set(map(folded, own.values())), file.codes, {}
        for code, label in own.items():
            key, other = folded(label), labels.get(code, label)
            target = code if key in namesakes else home.get(key, code)
            if folded(other) != key and (target == code or settings.codebook):
                if code not in used:
                    continue
                # Unless this file has the other label too, the two may be one level in different words.
                if folded(other) not in keys or key in namesakes or settings.codebook:
                    raise _two_labels(settings.name, code, label, other)
                target = label
            labels.setdefault(target, label)
            targets[code] = home[key] = target
            by_code[code].add(target)
            for text in (label, file.labels.get(code, label)):
                by_label[folded(text)].add(target)
        moves.insert(0, targets)
    for file, targets in zip(files, moves, strict=True):
        targets |= _unlabelled(file, file.codes - targets.keys(), by_code, by_label)
        file.move({old: new for old, new in targets.items() if not settings.joins(old, f"{labels[new]} ({new})")})
    return {code: label for file in files for code, label in file.labels.items()} | labels


def _with_the_projects(file: FileCodes, settings: Settings) -> dict[str, str]:
    """The file's labels. The codebook fills their gaps, and a recode overrides them."""
    codes = file.codes | file.labels.keys()
    book, recoded = (
        {code: tidy(label) for code, label in labels.items() if code in codes}
        for labels in (settings.codebook, settings.recode.labels)
    )
    return book | file.labels | recoded


def _unlabelled(file: FileCodes, values: set[str], by_code: Meanings, by_label: Meanings) -> dict[str, str]:
    """The code of each value that is another file's code or label. The labels may be numbers too, so all decide."""
    as_codes = {value: by_code[value] for value in values if value in by_code}
    texts = (value for value in values if not (file.column.labels and NUMBER.fullmatch(value)))
    as_labels = {value: by_label[folded(value)] for value in texts if folded(value) in by_label}
    found = as_codes | as_labels if len(as_labels) > len(as_codes) else as_labels | as_codes
    if len(as_labels) == len(as_codes):
        found = {value: as_codes.get(value, set()) | as_labels.get(value, set()) for value in found}
    for value, codes in sorted(found.items()):
        if len(codes) > 1:
            raise AmbiguityError(
                f"'{file.settings.name}' has {quoted([value])} without a label in {file.title}, and by the other "
                f"files' labels that may be any of the codes {some(codes)}. Code the files alike."
            )
    return {value: min(codes) for value, codes in found.items()}


def _two_labels(name: str, code: str, first: str, second: str) -> AmbiguityError:
    return AmbiguityError(
        f"The code {quoted([code])} of '{name}' is {quoted([first])} in one file and {quoted([second])} in "
        "another. If they mean the same, give its label in the 'labels' of a recode. If not, code the files alike."
    )


def check_overlap(files: Sequence[FileCodes], settings: Settings, labels: Mapping[str, str]) -> None:
    """Refuse files that still seem to be coded in different ways: with no level in common, or from 0 and from 1."""
    if settings.recode.order:
        return
    merged = settings.merged

    def level(code: str) -> str:
        label = labels.get(code, code)
        keys = list(map(level_key, (code, label, f"{label} ({code})")))
        return next((merged[key] for key in keys if key in merged), keys[0])

    varying = [(file, levels) for file in files if len(levels := set(map(level, file.codes))) > 1]
    for (first, before), (second, after) in pairwise(varying):
        counts = [set(map(str, range(start, start + len(before)))) for start in (0, 1)]
        is_shifted = [before, after] in (counts, counts[::-1]) and not labels.keys() >= before | after
        if is_shifted or before.isdisjoint(after):
            raise AmbiguityError(
                f"'{settings.name}' seems to be coded in two ways: it has {some(first.codes)} in {first.title}, but "
                f"{some(second.codes)} in {second.title}. Code the files alike, or join the levels that mean the same "
                f"in 'recodes.{settings.name}.merge'. If they do differ, list them in 'recodes.{settings.name}.order'."
            )

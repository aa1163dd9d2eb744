"""Notes are ranked. What may change a decision is shown, by its first sentence; the rest is folded away."""

import re
from collections.abc import Iterable, Sequence

# The words by which the model knows that the data's notes, a snapshot's too, have told of misfitting weights.
MISFIT = "do not fit the sample"


class Aside(str):
    """A note that only informs."""


def first_sentence(note: str) -> str:
    """A full stop within a quoted name ends none."""
    ends = (found.end() for found in re.finditer(r"\.(?= [A-Z])", note))
    return note[: next((end for end in ends if len(re.findall(r"(?<!\w)'|'(?!\w)", note[:end])) % 2 == 0), None)]


def ranked(of_data: Iterable[str], of_table: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """The sentences to show, and the whole notes that say more. A table's notes come gravest first, and one shows."""
    of_data = list(of_data)
    grave = [note for note in of_data if not isinstance(note, Aside)]
    grave += [note for note in of_table if not isinstance(note, Aside)][:1]
    shown = list(map(first_sentence, grave))
    return shown, [note for note in dict.fromkeys([*grave, *of_table, *of_data]) if note not in shown]

"""The words for months and other parts of a year, in the languages that offices write their periods in."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from babel import Locale

# By the letter of a frequency: how many such periods a year has at most, and the words for one.
PARTS = {
    "H": (2, "h s hy hj sem half semester semestre halbjahr halfyear halvar"),
    "Q": (4, "q t k qtr qrt tr trim kv quarter trimestre trimestr quartal kwartaal kwartal kvartal"),
    "M": (12, "m mm month mese mes mois monat maand manad maned kuukausi miesiac 月"),
    "W": (53, "w wk week settimana semana semaine woche vecka uge uke viikko"),
}
FREQUENCY_OF = {word: letter for letter, (_, words) in PARTS.items() for word in words.split()}
_LANGUAGES = "en it fr de de_AT es pt nl ca sv da nb fi is et lv lt pl cs sk sl hr hu ro bg el ru uk sq tr id"
_OTHER_ABBREVIATIONS = {"mrz": {"de": 3}}


def tokens(text: str) -> list[str]:
    """The text's words and numbers, in small letters and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[0-9]+|[^\W\d_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def months_called(word: str) -> Mapping[str, int]:
    """By language, the month that one of `tokens` names: listopad is November in Polish, and October in Croatian."""
    return _months().get(word, {}) if len(word) > 2 and word not in FREQUENCY_OF else {}


@cache
def _months() -> dict[str, dict[str, int]]:
    """Unicode's names and abbreviations; and a name's first letters, unless they are another month's abbreviation."""
    names = defaultdict[str, dict[str, int]](dict, _OTHER_ABBREVIATIONS)
    starts = defaultdict[tuple[str, str], set[int]](set)
    for language in _LANGUAGES.split():
        months = Locale.parse(language).months
        for context in ("format", "stand-alone"):
            for month, name in (*months[context]["wide"].items(), *months[context]["abbreviated"].items()):
                word = max(tokens(name), key=len)
                names[word][language] = month
                for length in (3, 4):
                    starts[word[:length], language].add(month)
    meanings = {word: set(by_language.values()) for word, by_language in names.items()}
    for (start, language), found in starts.items():
        if len(found) == 1 and found <= meanings.get(start, found):
            names[start].setdefault(language, min(found))
    return dict(names)

"""What outsiders and directors read, in the office's language. Catalogues are gettext's .po files."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from gmse_core.errors import GmseError, unknown
from gmse_core.locations import ASSETS

CATALOGUES = ASSETS / "locales"
_PLACE = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, eq=False)
class Language:
    code: str
    messages: Mapping[str, str]
    marks: Mapping[int, str]  # its own for the English decimal point and thousands separator
    percent_form: str

    def say(self, text: str, **values: object) -> str:
        """The text in this language, with each {name} filled in. A catalogue's text is never a format."""
        return _PLACE.sub(lambda place: str(values.get(place[1], place[0])), self.messages.get(text, text))

    def number(self, value: float, form: str = ",.0f") -> str:
        return format(value, form).translate(self.marks)

    def percent(self, fraction: float, form: str = ".1f") -> str:
        return self.percent_form.replace("0", self.number(100 * fraction, form))

    @property
    def decimal(self) -> str:
        return self.marks.get(ord("."), ".")


ENGLISH = Language("en", {}, {}, "0%")


def catalogue_text(language: str | Path) -> str:
    """`language` is the code of one that is shipped, a .po file, or such a file's text, as a snapshot holds it."""
    if isinstance(language, str) and "\n" in language:
        return language
    shipped = {path.stem: path for path in sorted(CATALOGUES.glob("*.po"))}
    if isinstance(language, str) and language not in shipped:
        raise unknown("language", language, shipped, "(for another, name a .po file)")
    path = shipped[language] if isinstance(language, str) else language
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise GmseError(f"Cannot open the catalogue '{path}': {error.strerror}. Check 'language'.") from None
    except UnicodeError:
        raise GmseError(f"The catalogue '{path.name}' is not UTF-8. Save it as that.") from None


def load_language(language: str | Path) -> Language:
    return ENGLISH if language == "en" else _parse(catalogue_text(language))


@lru_cache(8)
def _parse(text: str) -> Language:
    from babel import numbers  # English needs none of it
    from babel.messages.pofile import PoFileError, read_po

    try:
        catalogue: Any = read_po(io.StringIO(text), abort_invalid=True)
    except (PoFileError, ValueError, LookupError) as error:
        raise GmseError(f"The catalogue is not a valid .po file: {error}. Mend it in a .po editor.") from None
    if (locale := catalogue.locale) is None:
        raise GmseError('The catalogue names no known language. Give its header a line such as "Language: de\\n".')
    messages = {item.id: item.string for item in catalogue if item.id and item.string and not item.fuzzy}
    for source, translation in messages.items():
        if not isinstance(source, str) or set(_PLACE.findall(source)) != set(_PLACE.findall(translation)):
            raise GmseError(f"In the catalogue, the translation of '{source}' must keep its names in braces.")
    marks = {ord("."): numbers.get_decimal_symbol(locale), ord(","): numbers.get_group_symbol(locale)}
    return Language(str(locale).replace("_", "-"), messages, marks, numbers.format_percent(0, locale=locale))

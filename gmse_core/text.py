"""How values become level names, and when two of them are one level or one id."""

import datetime
import math
import re
import unicodedata
from decimal import Decimal

import numpy as np

NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+)?|[.,]\d+)([eE][+-]\d{1,3})?", re.ASCII)
# 3.0 or 3,00; but 3.000 may be three thousand.
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))\.(?:0{1,2}|0{4,})")
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("’‘‚ʼ`´′", "'")
    | dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‐‑‒–—―−", "-")
    | dict.fromkeys("\xad\u200c\u200d\u200e\u200f\u2060", "")
)
# A 32-bit number keeps this many digits.
_SINGLE_DIGITS = 6


def level_text(value: object) -> str | None:
    """The name of a value as a level, so that 3 and 3.0 are one. None where there is no value."""
    if value is None or type(value) is str:
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating | Decimal):
        number = float(value)
        if math.isnan(number):
            return None
        return str(int(value)) if number.is_integer() else _narrowed(f"{number:.15g}")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def _narrowed(text: str) -> str:
    """1.1 for 1.10000002384186, which is what becomes of a 32-bit number when it is copied to 64 bits."""
    if len(text) < 14 or not 1e-30 < abs(float(text)) < 1e30:
        return text
    short = f"{float(text):.{_SINGLE_DIGITS}g}"
    return short if math.isclose(float(np.float32(short)), float(text), rel_tol=1e-14) else text


def number_text(text: str) -> str:
    """One spelling for +3, 3.0 and 3e+00, or for .5 and 0,5. Codes such as 03, 1.10 and 1E5 stay as they are."""
    if text.isalnum() or not NUMBER.fullmatch(text):
        return text
    text = text.replace("−", "-").replace(",", ".").lstrip("+")
    if "e" in text.lower():
        return level_text(float(text)) or text
    text = re.sub(r"^(-?)\.", r"\g<1>0.", text)
    text = match[1] if (match := _WHOLE.fullmatch(text)) else _narrowed(text) if "." in text else text
    return "0" if text == "-0" else text


def tidy(text: str) -> str:
    """The text without stray spaces, and with accents in their composed form."""
    text = text.replace("\0", "")  # as fixed-width exports leave
    if text.isascii():
        return " ".join(text.split())
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "").split())


def readable(name: str) -> str:
    """Age class for age_class, age.class, ageClass and AGE_CLASS."""
    words = tidy(re.sub(r"_|\.(?=\D)|(?<=[a-z])(?=[A-Z][a-z])", " ", name))
    if " " in name or not words:
        return name[:1].upper() + name[1:]
    return words if words.isupper() and len(words) < 5 else words.capitalize()


def folded(text: str) -> str:
    """A key on which names agree that differ only by case, spaces or typography, such as the kind of apostrophe."""
    return unicodedata.normalize("NFKC", tidy(text).translate(_TYPOGRAPHY)).casefold().replace(" ", "")


def level_key(text: str) -> str:
    """The key on which all spellings of one level agree."""
    return folded(number_text(tidy(text)))


def id_key(text: str) -> str:
    """The same for an id, whose letter case counts. `register.numbers.id_sql` is this in SQL."""
    return number_text(tidy(text))

"""What a column's name suggests, in English and Italian. The values have the last word wherever they can tell."""

import re
from collections import Counter
from collections.abc import Iterable

_YEAR = r"year|yr|anno|ann[ée]e|a[ñn]o|jahr|jaar|[åa]r|rok|vuosi|[fsa]y|schuljahr|berichtsjahr"
_PART = (
    r"quarter|qtr|q|trim(estre)?|quartal|kwartaal|k[vw]arta+l|month|mese?|mois|monat|maand|m[åa]n[ae]d|week|settimana|"
    r"semaine|semana|woche|half( ?year)?|semest(er|re)|halbjahr|term"
)
_WAVE = r"wave|round|ondata|welle|vague"
_TIME = r"p[ée]r[ií]od[oe]?|time( period)?|date|data|datum|fecha|zeit(raum)?|stichtag|tid|year ?(month|quarter)|y[mq]"


def _of_reference(words: str) -> str:
    """A pattern for one of the words, alone or as in reference year and anno di rilevazione."""
    return (
        r"^((ref|reference|survey|census|school|academic|fiscal|financial|tax|calendar|reporting|data|obs) ?)?"
        rf"({words})( ?((di|de) )?(rif|riferimento|rilevazione|r[ée]f\w*|scolastico|accademico|scolaire|id|code|no))?$"
    )


_PATTERNS = {
    "sample": r"sampl|campion|survey|respond|\bms\b",
    "outcome": r"^y\b|outcome|target|esito",
    "probability": r"\bpi\b|pik|prob|incl|π",
    "weight": r"weight|\bwgt?\b|\bwt\b|^w$|pes[oi]\b|coef",
    "count": r"^(count|n|freq|frequency|units|persons|conteggio|numerosit.)$",
    "cluster": r"household|\bhh|famigl|cluster",
    "stratum": r"^((sampl\w*|design|var|cod|id) ?)?(strat(um|a|o|i)|varstrat)( ?(id|code|no))?$",
    "period": _of_reference(f"{_YEAR}|{_PART}|{_WAVE}|{_TIME}|anno ?mese"),
    "part": _of_reference(f"{_PART}|p[ée]r[ií]od[oe]?"),
    "wave": _of_reference(_WAVE),
    # The time of something in a unit's life is not the register's period.
    "event": r"birth|born|\b[dy]ob\b|nasci|naiss|nacim|geburt|cohort|coorte|arriv|entry|ingresso|start|inizio|\bend\b|"
    r"since|hire|graduat|laurea|marri|death|buil[dt]|constru|costru|found|migra|regist|iscri|enrol|interview|updat",
    "psu": r"\bpsu|psu\b|\bup[sm]\b|varunit|primary",
    "imputed": r" (imputed|imputat[oa])$",
    "prediction": r"\b(pred|predict(ed|ion)|predett[oa]|fitted|[py] ?hat)\d*\b",
    "chance": r"\b(p|pr|prob\w*|score)\b",
    "id": r"\bid\b|identif|\bkey\b",
    "establishment": r"school\b|scuola|\bfirm|enterprise|impresa|employer|hospital|address",
    "place": r"prov(inc|\b)|region|\bstate\b|municip|\bcomun[ea]\b|distr(ict|ett)|county|\bcity|town|nuts|\blau\b|"
    r"neighbou?rhood|^((small|geo|cod|code|id) )?area( (code|id|name))?$",
    # Classifications and former places have nested codes too, but are not where a unit is.
    "classification": r"occup|profess|isco|nace|ateco|isic|industr|activit|diagnos|birth|nascita|citizen|cittadin|"
    r"nationalit|language|religio",
    "quantity": r"\b(age|et[aà]|years?|ann[oi]|hours|ore|size|floor|population|popolazione)\b|income|reddito|wage|"
    r"salar|earning|turnover|amount|price|score",
}


def words_of(name: str) -> str:
    """In lower case, with spaces between the words: `ageClass` and `AGE_CLASS` are both "age class"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\-]", " ", name).casefold()


def is_named(role: str, name: str) -> bool:
    return bool(re.search(_PATTERNS[role], words_of(name)))


def named(role: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if is_named(role, name)]


def numbered(names: Iterable[str]) -> set[str]:
    """The names that differ from two or more others only in a number, as those of replicate weights do."""
    stems = {name: re.sub(r"\d+", "#", name) for name in names}
    counts = Counter(stems.values())
    return {name for name, stem in stems.items() if counts[stem] > 2}

"""Guess each column's role from its name and its values. The user has the last word."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints, Mask
from gmse_core.cells.sampling import NO, YES
from gmse_core.starter.profile import Profile
from gmse_core.text import level_key

# Names in English and Italian. Underscores and dots are read as spaces.
_NAMES = {
    "sample": r"sampl|campion|survey|respond|\bms\b",
    "outcome": r"^y\b|outcome|target|esito",
    "probability": r"\bpi\b|pik|prob|incl|π",
    "weight": r"weight|\bwgt?\b|\bwt\b|^w$|pes[oi]\b|coef",
    "count": r"^(count|n|freq|frequency|units|persons|conteggio|numerosit.)$",
    "cluster": r"household|\bhh|famigl|cluster",
    "stratum": r"^((sampl\w*|design|var|cod|id) ?)?(strat(um|a|o|i)|varstrat)( ?(id|code|no))?$",
    "psu": r"\bpsu|psu\b|\bup[sm]\b|varunit|primary",
    "imputed": r" (imputed|imputat[oa])$",
    "id": r"\bid\b|identif|\bkey\b",
    "place": r"prov|region|\bstate\b|municip|comune|distr|\barea\b|county|city|town|nuts|\blau\b",
}
_MOST_COVARIATE_LEVELS = 30


def _named(role: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if re.search(_NAMES[role], re.sub(r"[_.\-]", " ", name.casefold()))]


def guess_keys(register: Profile, sample: Profile | None = None) -> dict[str, Any]:
    """The keys of a project, but for its files. A role that nothing fits is left out."""
    if sample is None:
        return _guess_alone(register)
    shared = sorted(set(register.columns) & set(sample.columns), key=lambda name: (-sample.distinct[name], name))
    own = [name for name in sample.columns if name not in shared]
    keys = {
        "id": shared,
        "inclusion_probability": _named("probability", [*register.numbers, *sample.numbers]),
        "weight": _named("weight", [*register.numbers, *sample.numbers]),
    }
    if keys["inclusion_probability"]:
        keys["weight"] = []
    keys |= {role: _named(role, [*sample.columns, *register.columns]) for role in ("stratum", "psu")}
    design = [name for role in ("inclusion_probability", "weight", "stratum", "psu") for name in keys[role]]
    keys["id"] = [name for name in shared if name not in design]
    keys["outcome"] = [name for name in own if name not in design and 2 <= sample.distinct[name] <= limits.CATEGORIES]
    free = [name for name in register.columns if name not in design + keys["id"][:1]]
    return {key: names[0] for key, names in keys.items() if names} | _guess_variables(register, free)


def _guess_alone(profile: Profile) -> dict[str, Any]:
    rows, free = profile.codes, [name for name in profile.columns if profile.distinct[name]]
    keys: dict[str, Any] = {}

    def take(role: str, candidates: list[str]) -> None:
        if candidates:
            keys[role] = candidates[0]
            free.remove(candidates[0])

    take("count", [name for name in _named("count", free) if name in profile.numbers])
    take(
        "imputed",
        [
            name
            for name in _named("imputed", free)
            if 2 < profile.distinct[name] <= limits.CATEGORIES and rows[name].min() >= 0
        ],
    )
    take("stratum", _named("stratum", free))
    take("psu", _named("psu", free))
    take("cluster", [name for name in _named("cluster", free) if profile.distinct[name] > profile.size / 50])
    flags = {name: flag for name in free if (flag := _as_flag(profile.texts[name], rows[name])) is not None}
    outcomes = [name for name in free if 2 <= profile.distinct[name] <= limits.CATEGORIES]
    outcomes = [name for name in outcomes if not (_named("probability", [name]) or _named("weight", [name]))]
    known = {name: rows[name] >= 0 for name in outcomes}
    by_pattern = defaultdict(list)
    for name, present in known.items():
        by_pattern[present.tobytes()].append(name)
    matched = [(flag, name) for flag in flags for name in by_pattern[flags[flag].tobytes()][:2] if name != flag]
    take("sample", [flag for flag, _ in matched] or _named("sample", flags))
    outcomes = [name for name in outcomes if name not in keys.values()]
    sparse = sorted((name for name in outcomes if known[name].mean() < 0.7), key=lambda name: known[name].sum())
    take(
        "outcome",
        [name for _, name in matched if name in free] or sparse or _named("outcome", outcomes) or outcomes[-1:],
    )
    if "outcome" not in keys:
        return keys

    sampled = flags[keys["sample"]] if "sample" in keys else known[keys["outcome"]]
    numbers = {name: profile.numbers[name][sampled] for name in free if name in profile.numbers and name not in flags}
    fractions = [name for name, values in numbers.items() if ((values > 0) & (values <= 1)).all()]
    fitting = [name for name in fractions if 0.8 < (1 / numbers[name]).sum() / profile.size < 1.25]
    take("inclusion_probability", _named("probability", fractions) or fitting or _named("probability", numbers))
    if "inclusion_probability" not in keys:
        take("weight", _named("weight", numbers))
    elif (pi := numbers[keys["inclusion_probability"]]).max() > 1 or (1 / pi).sum() < profile.size / 50:
        keys["percent"] = "count" not in keys or bool(pi.max() > 1)

    # What `gmse impute` adds beside its column says nothing new.
    free = [name for name in free if not name.startswith((f"{keys['outcome']}_source", f"{keys['outcome']}_p_"))]
    # A recoded copy of the outcome would predict it perfectly, and make every error falsely small.
    outcome = rows[keys["outcome"]][sampled]

    def is_copy(name: str) -> bool:
        codes, category = rows[name][sampled], np.empty(profile.distinct[name] + 1, np.int64)
        known = (codes >= 0) & (outcome >= 0)
        category[codes[known]] = outcome[known]
        return bool((category[codes[known]] == outcome[known]).all())

    free = [n for n in free if profile.distinct[n] > min(limits.CATEGORIES, len(outcome) / 5) or not is_copy(n)]
    return keys | _guess_variables(profile, free)


def _as_flag(texts: list[str], codes: Ints) -> Mask | None:
    if not all(level_key(text) in YES | NO for text in texts):
        return None
    return np.array([*(level_key(text) in YES for text in texts), False])[codes]


def _guess_variables(profile: Profile, names: list[str]) -> dict[str, Any]:
    covariates, domains, numeric = list[str](), list[str](), list[str]()
    n_rows, places = profile.size, _named("place", names)
    for name in names:
        distinct, complete = profile.distinct[name], profile.codes[name].min() >= 0
        number = profile.numbers.get(name)
        is_serial = distinct == n_rows and (number is None or (number % 1 == 0).all())
        if distinct < 2 or (name not in places and (is_serial or _named("id", [name]))):
            continue
        if name not in places and distinct <= _MOST_COVARIATE_LEVELS:
            (covariates if complete else domains).append(name)
        elif name not in places and number is not None:
            (covariates if complete else domains).append(name)
            numeric.append(name)
        elif distinct < n_rows / 2:
            domains.append(name)
    area = max((name for name in places if name in domains), key=lambda name: profile.distinct[name], default=None)
    return {"covariates": covariates, "domains": domains, "numeric": numeric, "area": area}

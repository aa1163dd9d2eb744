"""Guess the outcome and the sample's design from the columns' values and names. The user has the last word."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Ints, Mask
from gmse_core.cells.sampling import NO, YES
from gmse_core.errors import quoted
from gmse_core.starter.names import is_named, named, numbered
from gmse_core.starter.numbers import are_codes
from gmse_core.starter.periods import guess_period, latest_rows
from gmse_core.starter.predictions import prediction_columns
from gmse_core.starter.profile import Profile
from gmse_core.starter.variables import guess_variables
from gmse_core.text import level_key

# An outcome seldom has more categories, and a stratum or a PSU often has.
_USUAL_CATEGORIES = 20
_DESIGN = ("probability", "weight", "stratum", "psu")
_NO_ANSWERS = (*_DESIGN, "cluster", "id", "place", "imputed")
_MOST_FURTHER, _MOST_TABLE_ROWS = 4, 200_000


def guess_keys(register: Profile, sample: Profile | None = None) -> dict[str, Any]:
    """The keys of a project, but for its files. A role that nothing fits is left out."""
    if sample is None:
        keys = _guess_alone(register)
    else:
        keys = (_guess_joined if _have_ids(register, sample) else _guess_unlinked)(register, sample)
    if "outcome" not in keys:
        return keys
    outcomes = [keys["outcome"], *_further_outcomes(register, sample, keys)]
    predictions = {
        name for outcome in outcomes for name in prediction_columns(register, (sample or register).texts[outcome])
    }
    if (predictions := predictions - {*outcomes, keys.get("imputed")}) and len(predictions) < len(register.columns):
        return guess_keys(register.without(predictions), sample and sample.without(predictions))
    keys["numeric"] = [*(name for name in outcomes if _is_quantity(sample or register, name)), *keys["numeric"]]
    return keys | {"outcome": outcomes} if len(outcomes) > 1 else keys


def _further_outcomes(register: Profile, sample: Profile | None, keys: Mapping[str, Any]) -> list[str]:
    """Other answers that nearly all the sample gave, and nobody else."""
    profile, first = sample or register, keys["outcome"]
    known = profile.codes[first] >= 0
    taken = {name for value in keys.values() for name in (value if isinstance(value, list) else [value])}
    taken |= {*numbered(profile.columns), *(register.columns if sample else ())}
    taken |= {name for role in _NO_ANSWERS for name in named(role, profile.columns)}

    def is_answer(name: str) -> bool:
        has = profile.codes[name] >= 0
        if has[known].mean() < 0.8 or not (sample or has[~known].sum() < 0.25 * min(known.sum(), (~known).sum())):
            return False
        if profile.distinct[name] > _USUAL_CATEGORIES:
            return is_named("quantity", name) and _is_quantity(profile, name)
        return not (_is_copy(profile, name, first, known) or _is_copy(profile, first, name, has & known))

    names = _likely_outcomes(profile, [name for name in profile.columns if name not in taken]) if known.any() else []
    return list(filter(is_answer, names))[:_MOST_FURTHER]


def _is_quantity(profile: Profile, name: str) -> bool:
    """Whether it has too many numbers to be categories, and those are no codes."""
    if name not in profile.numbers or profile.distinct[name] <= _USUAL_CATEGORIES:
        return False
    if any(is_named(role, name) for role in ("id", "place", "establishment", "classification")):
        return False
    return is_named("quantity", name) or not are_codes(profile.numbers[name])


def _have_ids(register: Profile, sample: Profile) -> bool:
    """Whether the two files have a row for each unit, and a column that could tell which rows are the same."""
    shared = set(register.columns) & set(sample.columns)
    if named("count", [name for name in register.numbers if name not in shared]):
        return False
    return not shared or any(is_named("id", name) or _is_unique(name, register, sample) for name in shared)


def _is_unique(name: str, *profiles: Profile) -> bool:
    """Nearly so: a unit may recur in each period."""
    return all(profile.distinct[name] > profile.size / 10 for profile in profiles)


def _of_survey(
    register: Profile, sample: Profile, design_columns: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """The candidates for the outcome and for each role of the design; and the other columns that both files have."""
    shared = sorted(set(register.columns) & set(sample.columns), key=lambda name: (-sample.distinct[name], name))
    numbers = _replicates_last([name for name in design_columns if name in register.numbers or name in sample.numbers])
    keys = {"inclusion_probability": named("probability", numbers), "weight": named("weight", numbers)}
    keys |= {role: named(role, design_columns) for role in ("stratum", "psu")}
    design = {name for names in keys.values() for name in names}
    if keys["inclusion_probability"]:
        keys["weight"] = []
    keys["outcome"] = _likely_outcomes(sample, [name for name in sample.columns if name not in {*shared, *design}])
    return keys, [name for name in shared if name not in design]


def _guess_unlinked(table: Profile, survey: Profile) -> dict[str, Any]:
    keys, shared = _of_survey(table, survey, survey.columns)
    own = [name for name in table.numbers if name not in survey.columns]
    keys["count"] = named("count", own) or own * (len(own) == 1 and table.n_rows < _MOST_TABLE_ROWS)
    units = table.n_rows * (np.nanmean(table.numbers[keys["count"][0]]) if keys["count"] else 1)
    free = [name for name in table.columns if name in shared]
    period, timed = guess_period(table, free)
    free, everyone = [name for name in free if name not in timed], np.ones(table.size, dtype=bool)
    found = guess_variables(table, free, everyone, units, latest_rows(table, period))
    thin = [
        name
        for name in found["covariates"]
        if name not in found["numeric"] and survey.distinct[name] < table.distinct[name]
    ]
    found |= {
        "covariates": [name for name in found["covariates"] if name not in thin],
        "domains": found["domains"] + thin,
    }
    return {key: names[0] for key, names in keys.items() if names} | period | found | {"linked": False}


def _guess_joined(register: Profile, sample: Profile) -> dict[str, Any]:
    keys, shared = _of_survey(register, sample, list(dict.fromkeys([*sample.columns, *register.columns])))
    design = {name for role in _DESIGN for name in named(role, register.columns)}
    keys["id"] = shared
    sampled = np.ones(register.size, dtype=bool)
    if keys["id"] and sample.size == sample.n_rows:
        ids = set(sample.texts[keys["id"][0]])
        found = np.array([*(text in ids for text in register.texts[keys["id"][0]]), False])
        sampled = found[register.codes[keys["id"][0]]] if found.any() else sampled
    free = [name for name in register.columns if name not in {*design, *keys["id"][:1]}]
    free = [name for name in free if not _is_of_sample_alone(register, name, sampled)]
    period, timed = guess_period(register, [name for name in free if name in shared])
    free = [name for name in free if name not in timed]
    variables = guess_variables(register, free, sampled, register.n_rows, latest_rows(register, period))
    return {key: names[0] for key, names in keys.items() if names} | period | variables


def _guess_alone(profile: Profile) -> dict[str, Any]:
    rows, free = profile.codes, [name for name in profile.columns if profile.distinct[name]]
    keys: dict[str, Any] = {}

    def take(role: str, candidates: Sequence[str]) -> None:
        if candidates:
            keys[role] = candidates[0]
            free.remove(candidates[0])

    take("count", [name for name in named("count", free) if name in profile.numbers])
    complete = [name for name in named("imputed", free) if rows[name].min() >= 0]
    take("imputed", [name for name in complete if 2 < profile.distinct[name] <= limits.CATEGORIES])
    take("stratum", named("stratum", free))
    take("psu", named("psu", free))
    clusters = [name for name in named("cluster", free) if not is_named("quantity", name)]
    take("cluster", [name for name in clusters if profile.distinct[name] > profile.size / 50])

    flags = {name: flag for name in free if (flag := _as_flag(profile.texts[name], rows[name])) is not None}
    outcomes = _likely_outcomes(profile, free)
    by_gaps = defaultdict(list)
    for name in outcomes:
        by_gaps[(rows[name] >= 0).tobytes()].append(name)
    matched = [(flag, name) for flag in flags for name in by_gaps[flags[flag].tobytes()][:2] if name != flag]
    take("sample", [flag for flag, _ in matched] or named("sample", flags))
    outcomes = [name for name in outcomes if name != keys.get("sample")]
    flag = flags.get(keys.get("sample", ""))
    sparse = [name for name in outcomes if _has_a_samples_gaps(rows[name] >= 0, flag)]
    take("outcome", [name for _, name in matched if name in free] or sparse or named("outcome", outcomes))

    outcome = keys.get("outcome")
    sampled = flag if flag is not None else rows[outcome] >= 0 if outcome else np.ones(profile.size, dtype=bool)
    keys |= _guess_inclusion(profile, [name for name in free if name not in flags], sampled, "count" in keys)
    # What `gmse impute` adds beside its column says nothing new.
    added = (f"{outcome}_source", f"{outcome}_p_")
    taken = {keys.get("inclusion_probability"), keys.get("weight"), *named("weight", numbered(free))}
    free = [name for name in free if name not in taken and not name.startswith(added)]
    free = [name for name in free if not _is_of_sample_alone(profile, name, sampled)]
    free = [name for name in free if not (outcome and _is_copy(profile, name, outcome, sampled))]
    period, timed = guess_period(profile, free)
    free = [name for name in free if name not in timed]
    mean_count = np.nanmean(profile.numbers[keys["count"]]) if "count" in keys else 1
    return (
        keys
        | period
        | guess_variables(profile, free, sampled, profile.n_rows * mean_count, latest_rows(profile, period))
    )


def _has_a_samples_gaps(known: Mask, flag: Mask | None) -> bool:
    """Whether a column is known as an outcome is: for few units, or mostly for those that the sample's flag marks."""
    if flag is None or flag.all() or not flag.any():
        return bool(known.mean() < 0.7)
    return bool(known[~flag].mean() < 0.7 * known[flag].mean())


def why_no_outcome(register: Profile, sample: Profile | None = None) -> str:
    """What to tell the user when no outcome is guessed."""
    empty = [name for name, count in (sample or register).distinct.items() if not count]
    return "No column looks like the outcome, which is known for the sample and empty for the other units." + (
        f" There is no value at all in {quoted(empty)}." if empty else ""
    )


def _replicates_last(names: Sequence[str]) -> list[str]:
    return sorted(names, key=numbered(names).__contains__)


def _likely_outcomes(profile: Profile, names: Sequence[str]) -> list[str]:
    """The columns that could be the outcome, the likeliest first."""
    names = [name for name in names if not (is_named("probability", name) or is_named("weight", name))]
    names = [name for name in names if 2 <= profile.distinct[name] <= limits.CATEGORIES or _is_quantity(profile, name)]
    in_series = numbered(names)
    gaps = {name: (profile.codes[name] < 0).tobytes() for name in profile.columns}
    # A weight has the sample's own gaps. A follow-up question has more.
    of_sample = {gaps[name] for role in ("weight", "probability") for name in named(role, profile.numbers)}

    def doubts(name: str) -> tuple[object, ...]:
        numbers, n_known = profile.numbers.get(name), (profile.codes[name] >= 0).sum()
        return (
            not is_named("outcome", name),
            profile.distinct[name] > limits.CATEGORIES,
            profile.distinct[name] > limits.CATEGORIES and not is_named("quantity", name),
            numbers is not None and bool((numbers[np.isfinite(numbers)] % 1).any()),
            numbers is not None and name in in_series,
            profile.distinct[name] > _USUAL_CATEGORIES,
            gaps[name] not in of_sample or n_known == profile.size,
            n_known,
            numbers is not None,
        )

    return sorted(names, key=doubts)


def _guess_inclusion(profile: Profile, names: Sequence[str], sampled: Mask, is_aggregated: bool) -> dict[str, Any]:
    """The key `inclusion_probability` with `percent`, or `weight`. The sample's weights add up to N, and all π to n."""
    numbers = {name: profile.numbers[name][sampled] for name in _replicates_last(names) if name in profile.numbers}
    fractions = [name for name, values in numbers.items() if ((values > 0) & (values <= 1)).all()]

    def fits(name: str) -> bool:
        everyone = profile.numbers[name]
        if (everyone > 0).all():
            return bool(0.9 * sampled.sum() < everyone.sum() < 1.1 * sampled.sum())
        return bool(0.8 < (1 / numbers[name]).sum() / profile.size < 1.25)

    fitting = list(filter(fits, fractions))
    if probabilities := named("probability", fractions) or fitting or named("probability", numbers):
        pi = numbers[probabilities[0]]
        is_percent = pi.max(initial=0) > 1 or (not is_aggregated and (1 / pi[pi > 0]).sum() < profile.size / 50)
        return {"inclusion_probability": probabilities[0]} | ({"percent": True} if is_percent else {})

    def adds_up(name: str) -> bool:
        weights = numbers[name]
        if not (weights >= 1).all() or is_named("quantity", name) or not _is_of_sample_alone(profile, name, sampled):
            return False
        return bool(abs(weights.sum() - profile.size) < min(0.2 * profile.size, 3 * np.sqrt(weights @ (weights - 1))))

    replicates = numbered(numbers)
    weights = sorted([*named("weight", numbers), *filter(adds_up, numbers)], key=replicates.__contains__)
    return {"weight": weights[0]} if weights else {}


def _is_of_sample_alone(profile: Profile, name: str, sampled: Mask) -> bool:
    """Whether the other units have only a gap, a zero or one code for "not asked" in this column."""
    if sampled.all() or not sampled.any():
        return False
    codes = profile.codes[name]
    filler = int(np.bincount(codes[~sampled] + 1).argmax()) - 1
    inside, outside = ((codes[rows] != filler).mean() for rows in (sampled, ~sampled))
    # Those who were drawn but did not answer may have a value too. A flag's zero is a real answer.
    is_blank = filler < 0 or (profile.distinct[name] > 2 and level_key(profile.texts[name][filler]) == "0")
    return bool(outside < inside * (0.25 if is_blank else 0.01) and inside * (~sampled).sum() > 5)


def _is_copy(profile: Profile, name: str, outcome: str, sampled: Mask) -> bool:
    """A recoded copy of the outcome would predict it perfectly, and make every error falsely small."""
    codes, categories = profile.codes[name][sampled], profile.codes[outcome][sampled]
    if profile.distinct[name] > min(limits.CATEGORIES, len(codes) / 5):
        return False
    known, category = (codes >= 0) & (categories >= 0), np.empty(profile.distinct[name] + 1, np.int64)
    category[codes[known]] = categories[known]
    return bool((category[codes[known]] == categories[known]).all())


def _as_flag(texts: list[str], codes: Ints) -> Mask | None:
    if not all(level_key(text) in YES | NO for text in texts):
        return None
    return np.array([*(level_key(text) in YES for text in texts), False])[codes]

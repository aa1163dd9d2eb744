"""A project's keys, seen column by column."""

from collections.abc import Sequence
from typing import Any

Keys = dict[str, Any]
# This role is no key of its own: it is the rest of the key `outcome`, where that is a list.
FURTHER_OUTCOMES = "further_outcomes"
# A column's main role comes first.
ROLE_KEYS = (
    *(
        "outcome",
        FURTHER_OUTCOMES,
        "covariates",
        "domains",
        "period",
        "sample",
        "id",
        "inclusion_probability",
        "weight",
    ),
    *("stratum", "psu", "cluster", "count", "known", "imputed", "area", "numeric", "segment", "percent"),
)
OF_SEVERAL = (FURTHER_OUTCOMES, "covariates", "domains", "numeric")
_RIVALS = {"weight": ("inclusion_probability", "percent"), "inclusion_probability": ("weight", "percent")}


def as_roles(keys: Keys) -> Keys:
    """With the first outcome apart from the further ones. A table of probabilities is no column's role."""
    outcome, imputed = keys.get("outcome"), keys.get("imputed")
    first, *further = outcome if isinstance(outcome, list | tuple) else [outcome]
    return keys | {
        "outcome": first,
        FURTHER_OUTCOMES: further,
        "imputed": imputed if isinstance(imputed, str) else None,
    }


def roles_of(keys: Keys, column: str) -> list[str]:
    """The main one first."""
    found = [role for role in ROLE_KEYS if column in (keys.get(role, []) if role in OF_SEVERAL else [keys.get(role)])]
    return found + ["percent"] * bool(keys.get("percent") and "inclusion_probability" in found)


def assign(keys: Keys, column: str, roles: Sequence[str]) -> None:
    """Give a column these roles and no other. A role that only one column can have leaves its former one."""
    before = roles_of(keys, column)
    for role in (role for role in before if role not in roles):
        keys[role] = [name for name in keys.get(role, []) if name != column] if role in OF_SEVERAL else None
    for role in (role for role in roles if role not in before):
        keys |= dict.fromkeys(_RIVALS.get(role, ()))
        keys[role] = [*keys.get(role, []), column] if role in OF_SEVERAL else role == "percent" or column


def implied_variables(keys: Keys) -> list[str]:
    """Those that are variables without being listed in `covariates` or `domains`."""
    own = [name for names in keys.get("segment_covariates", {}).values() for name in names]
    names = dict.fromkeys([keys.get("area"), keys.get("segment"), *own])
    return [name for name in names if name and name not in keys.get("covariates", [])]

"""The roles of columns, in the words of the screen."""

import re
from collections.abc import Collection, Sequence

# By the project's key: the role's name, and what it means.
ROLES = {
    "outcome": ("Outcome", "What is estimated: known only for the sample."),
    "further_outcomes": ("Further outcome", "Another answer of the sample, to estimate and to cross with the first."),
    "covariates": ("Covariate", "What the model predicts from: known for every unit."),
    "domains": ("External variable", "For filters and breakdowns, but not in the paper's model."),
    "period": ("Period", "The reference year, quarter or month, if the register has several."),
    "sample": ("Sample flag", "Marks the sampled units. Without one, a unit with an outcome is sampled."),
    "id": ("Id in both files", "Joins the sample's file to the register. Without one, the two are not linked."),
    "inclusion_probability": ("Inclusion probability", "A unit's chance of being sampled. Without one, n/N."),
    "weight": ("Design weight", "The inverse of the inclusion probability."),
    "stratum": ("Stratum", "A part of the population that was sampled on its own."),
    "psu": ("Primary sampling unit", "What was drawn first, such as the school."),
    "cluster": ("Cluster", "Such as the household, whose members are alike."),
    "count": ("Count of units", "For a register whose rows are already groups."),
    "known": ("Known flag", "Marks units whose outcome comes from an administrative source."),
    "imputed": ("The office's imputation", "A value of the outcome for every unit, to be judged."),
    "area": ("Area", "The finest place. What the register knows of each helps to estimate it."),
    "numeric": (
        "Quantity",
        "Such as income. A variable gets a slope and filters by range; an outcome gets means and medians.",
    ),
    "segment": ("Segment", "Splits the register into parts with a model each."),
    "percent": ("Percentage", "The inclusion probabilities run to 100."),
}
_OF_VARIABLES = ("area", "numeric", "stratum", "psu", "cluster", "segment")
# What a column with one role may be besides.
FURTHER = {
    "outcome": ("numeric",),
    "further_outcomes": ("numeric",),
    "covariates": _OF_VARIABLES,
    "domains": _OF_VARIABLES,
    "inclusion_probability": ("percent",),
    "stratum": ("psu", "cluster"),
    "psu": ("cluster",),
}
_TYPED = ("recodes", "tables", "sums")
MAIN = tuple(role for role in ROLES if role not in ("area", "numeric", "segment", "percent"))


def in_screen_words(message: str, columns: Collection[str]) -> str:
    """A message on a project file, with the roles' names for its keys."""

    def reworded(found: re.Match[str]) -> str:
        before, key = found[1] or "", found[2]
        if key in columns or (key not in ROLES and key not in _TYPED):
            return found[0]
        if key in _TYPED:
            return f"{before}'{key}' (under Further settings)"
        return f"{'as' if before == 'in ' else before.strip()} “{ROLES[key][0]}”".lstrip()

    return re.sub(r"(\bin )?'(\w+)'", reworded, message)


def changes_in_words(keys: Sequence[str]) -> str:
    """What the screen calls the settings with these keys."""
    others = {"variable_labels": "the labels", "segment_covariates": "the segments' covariates"}
    others |= {"covariates": "the covariates", "domains": "the external variables", "numeric": "the quantities"}
    words = (
        others.get(key) or (f"“{ROLES[key][0]}”" if key in ROLES else f"the {key.replace('_', ' ')}") for key in keys
    )
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last

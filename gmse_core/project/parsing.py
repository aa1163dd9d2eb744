"""Make a `Project` from a project file's keys, and refuse keys that do not go together."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError, unknown
from gmse_core.language import load_language
from gmse_core.project import values
from gmse_core.project.settings import Project
from gmse_core.text import folded


def parse_project(keys: Mapping[str, object], folder: Path | None = None) -> Project:
    """Check the keys, their types and how they go together. Relative paths start from `folder`."""
    parsed = values.parse_fields(Project, keys)
    for key, meaning in _REQUIRED.items():
        if key not in parsed and not (key == "covariates" and "segment_covariates" in parsed):
            raise GmseError(f"The key '{key}' is missing. Add it: it names {meaning}.")
    if "database" in parsed:
        parsed["register"] = _remote_name(keys["register"], parsed["database"], folder)
    if folder is not None:
        parsed = {key: _from(folder, value) for key, value in parsed.items()}
    if isinstance(parsed["outcome"], tuple):
        parsed["outcome"], parsed["further_outcomes"] = parsed["outcome"][0], parsed["outcome"][1:]
    project = Project(**parsed)
    _check_outcomes(project)
    for alone in map(project.of, project.outcomes):
        _check_quantity(alone)
        _check_together(alone)
        _check_interactions(alone)
    _check_period(project)
    _check_names(project)
    load_language(project.language)
    return project


def _from(folder: Path, value: object) -> object:
    if isinstance(value, dict):
        return {key: _from(folder, item) for key, item in value.items()}
    return folder / value if isinstance(value, Path) else value


def _remote_name(register: object, database: str, folder: Path | None) -> str:
    if isinstance(register, pd.DataFrame):
        raise GmseError("With 'database', 'register' names a table, not a DataFrame. Remove one of the two.")
    if isinstance(register, Mapping):
        raise GmseError("With 'database', 'register' names one table. Make a view that has all the periods' rows.")
    name = str(register)
    if re.search(r"(?i)://[^/]*:[^/]*@|\?|password|^(jdbc|postgres(ql)?):", name):
        raise GmseError(
            "'register' takes a name alone. The address and credentials go in the environment: see docs/scale.md."
        )
    return (
        str(folder / name) if database == "spark" and folder and ":" not in name and (folder / name).exists() else name
    )


_REQUIRED = {
    "register": "the data file",
    "outcome": "the column that is known only for the sample",
    "covariates": "the columns that the model predicts from",
}
_NEEDS = {
    "id": "sample_file",
    "segment_covariates": "segment",
    "percent": "inclusion_probability",
    "period_year": "period",
}
_NEED_LINK = {
    "id": "Remove one of the two.",
    "cluster": "Give the survey's households or other clusters as 'psu'.",
    "known": "Remove it.",
    "imputed": "Remove it.",
    "database": "Export the table of counts to a file.",
}
_EXCLUDES = (
    ("weight", "inclusion_probability", "a design weight is 1/π"),
    ("sample", "sample_file", "the units in that file are the sample"),
    (
        "database",
        "cluster",
        "clusters need a row for each, and only cells come back. For the sample's alone, use 'psu'",
    ),
)


def _check_together(project: Project) -> None:
    given = {key for key, value in vars(project).items() if isinstance(value, pd.DataFrame) or value}
    _check_link(project, given)
    for key, needed in _NEEDS.items():
        if key in given and needed not in given:
            raise GmseError(f"The key '{key}' needs the key '{needed}' too. Add that, or remove this.")
    for first, second, reason in _EXCLUDES:
        if {first, second} <= given:
            raise GmseError(f"Give '{first}' or '{second}', not both: {reason}.")
    if project.use_weights and not (project.weight or project.inclusion_probability):
        raise GmseError("The key 'use_weights' needs 'weight' or 'inclusion_probability'. Add one, or remove it.")
    project.check_estimator(project.estimator)
    if project.known and project.known == project.sample:
        raise GmseError("'known' and 'sample' name the same column, which leaves no sample. Give each its own.")
    if project.thresholds[0] > project.thresholds[1]:
        raise GmseError("'caution_cv' ({}) is above 'suppress_cv' ({}). Set both.".format(*project.thresholds))


def _check_link(project: Project, given: set[str]) -> None:
    """The keys that go with a sample that is linked to the register, or with one that is not."""
    if project.linked:
        unlinked = (
            "If the survey cannot be linked unit by unit and has its own copy of the variables, set linked = false."
        )
        if {"sample_file", "count"} <= given:
            raise GmseError(f"With 'count', the register has no ids to join 'sample_file' by. {unlinked}")
        if "sample_file" in given and "id" not in given:
            raise GmseError(f"The key 'sample_file' needs the key 'id' too, to join it to the register. {unlinked}")
    elif "sample_file" not in given:
        raise GmseError("With 'linked = false', the survey is a file of its own. Name it as 'sample_file'.")
    else:
        for key in (key for key in _NEED_LINK if key in given):
            raise GmseError(f"The key '{key}' needs a linked register, and here 'linked' is false. {_NEED_LINK[key]}")


def _check_outcomes(project: Project) -> None:
    if len(project.outcomes) > limits.OUTCOMES:
        raise GmseError(f"'outcome' lists {len(project.outcomes)} outcomes, and a project may have {limits.OUTCOMES}.")
    if project.by_outcome and not project.further_outcomes:
        raise GmseError("The key 'by_outcome' is for several outcomes. With one, give its keys by themselves.")
    for name in project.by_outcome.keys() - set(project.outcomes):
        raise unknown("outcome", name, project.outcomes, "in 'by_outcome'")


def _check_quantity(project: Project) -> None:
    """The keys that go with one kind of outcome alone."""
    own = "List it there; or if that is meant for another outcome, put it under 'by_outcome'."
    for key in ("imputed", "known", "impossible", "benchmarks"):
        if isinstance(value := getattr(project, key), pd.DataFrame) or value:
            project.refuse_quantity(f"The key '{key}'", "Remove the key, or band the outcome in 'recodes'.")
    for name, members in project.sums.items():
        if not isinstance(members, Mapping):
            project.refuse_quantity(f"The list in 'sums.{name}'", "Give a range, such as { max = 9000 }.")
        elif not project.has_quantity:
            raise GmseError(f"'sums.{name}' is a range, but '{project.outcome}' is not in 'numeric'. {own}")
    if project.unit and not project.has_quantity:
        raise GmseError(f"The key 'unit' is for a quantity, but '{project.outcome}' is not in 'numeric'. {own}")


def _check_period(project: Project) -> None:
    if project.period is None:
        for key in ("register", "sample_file"):
            if isinstance(getattr(project, key), Mapping):
                raise GmseError(f"'{key}' gives a file for each period, so add a name for those: period = \"year\".")
    elif project.period in (project.area, project.segment, project.id, *project.numeric):
        raise GmseError(f"'{project.period}' is the period, so it cannot be the area, the segment, the id or numeric.")
    elif project.period_year:
        if folded(project.period_year) == folded(project.column_of(project.period)):
            raise GmseError("'period' and 'period_year' name the same column. Give 'period' the quarter or the month.")
        if isinstance(project.register, Mapping) or isinstance(project.sample_file, Mapping):
            raise GmseError(
                "'period_year' needs all periods in one file. With a file for each, remove it, and name them in full: "
                '{ 2023Q4 = "a.csv", 2024Q1 = "b.csv" }.'
            )


def _check_names(project: Project) -> None:
    for outcome in project.outcomes:
        if folded(project.column_of(outcome)) in {folded(project.column_of(name)) for name in project.variables}:
            raise GmseError(
                f"The outcome '{outcome}' is also a covariate or an external variable. "
                "Remove it there: those must be known for every unit."
            )
    references = {
        "missing_values": (map(folded, project.missing_values), tuple(map(folded, project.columns))),
        "variable_labels": (project.variable_labels, (*project.variables, *project.outcomes)),
        "numeric": (project.numeric_variables, project.variables),
        "preview_variables": (
            project.public_variables,
            (*project.variables, *project.outcomes * bool(project.further_outcomes)),
        ),
        "recodes": (project.recodes, (*project.variables, *project.outcomes)),
    }
    for key, (names, known) in references.items():
        for name in names:
            if name not in known:
                raise unknown("variable", name, known, f"in '{key}': it must also have a role, such as in 'covariates'")
    for name in project.numeric:
        if name in (project.area, project.segment) or project.recode(name).changes_levels:
            raise GmseError(f"'{name}' has levels, as an area, a segment or a recode, so remove it from 'numeric'.")


def _check_interactions(project: Project) -> None:
    for name in (name for names in project.interactions for name in names if name not in project.predictors):
        raise unknown("variable", name, project.predictors, "in 'interactions': it must also be in 'covariates'")
    models = [project.covariates_in(segment) for segment in (None, *project.segment_covariates)]
    for names in project.interactions:
        if not any(set(names) <= set(model) for model in models):
            raise GmseError(f"No model has all of {list(names)} as covariates, so they cannot interact. Check them.")

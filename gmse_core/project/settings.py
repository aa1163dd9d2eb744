"""The keys of a project, which are also the keyword arguments of `gmse_core.fit`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError, unknown
from gmse_core.language import load_language
from gmse_core.names import ESTIMATOR_OFFERS, QUANTITY_ESTIMATORS, RULE_PRESETS, SEPARATORS
from gmse_core.project import values
from gmse_core.project.recodes import Recode, parse_recode
from gmse_core.project.rules import Impossible, parse_rules
from gmse_core.project.tables import Table, parse_tables
from gmse_core.project.values import setting
from gmse_core.text import folded

Data: TypeAlias = Path | pd.DataFrame


# With several outcomes, these keys are the first one's. `by_outcome` gives any outcome its own, and those of `_SHARED`.
_OF_ONE_OUTCOME = ("title", "imputed", "known", "impossible", "benchmarks", "sums", "unit")
_SHARED = ("covariates", "interactions", "segment_covariates", "sample", "estimator")


def _own_keys(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise values.wrong(key, 'a table of keys, such as { covariates = ["age"] }', value)
    for name in value.keys() - {*_OF_ONE_OUTCOME, *_SHARED}:
        raise unknown("key", name, (*_SHARED, *_OF_ONE_OUTCOME), f"in '{key}'")
    return values.parse_fields(Project, value, key)


@dataclass(frozen=True, eq=False)
class Project:
    """A checked set of keys. docs/project-file.md describes each."""

    title: str | None = setting(values.text)
    register: Data | Mapping[str, Data] | str = setting(values.data_by_period)  # a text where it is in a database
    database: str | None = setting(values.choice("postgresql", "spark"))
    outcome: str = setting(values.one_or_more)
    further_outcomes: tuple[str, ...] = ()  # the rest of the key `outcome`, where that is a list
    by_outcome: Mapping[str, Mapping[str, Any]] = setting(values.each(_own_keys), {})
    covariates: tuple[str, ...] = setting(values.names, ())
    domains: tuple[str, ...] = setting(values.names, ())
    sample: str | None = setting(values.text)
    inclusion_probability: str | None = setting(values.text)
    percent: bool = setting(values.switch, False)
    weight: str | None = setting(values.text)
    area: str | None = setting(values.text)
    period: str | None = setting(values.text)
    period_year: str | None = setting(values.text)
    cluster: str | None = setting(values.text)
    stratum: str | None = setting(values.text)
    psu: str | None = setting(values.text)
    use_weights: bool | None = setting(values.switch)
    imputed: str | Mapping[str, str] | None = setting(values.column_or_columns)  # or one for each category
    known: str | None = setting(values.text)
    impossible: tuple[Impossible, ...] = setting(parse_rules, ())
    benchmarks: Data | None = setting(values.data)
    sums: Mapping[str, Any] = setting(values.each(values.members), {})  # each has categories, or a quantity's range
    unit: str | None = setting(values.text)
    estimator: str = setting(values.choice(*ESTIMATOR_OFFERS), "expected")
    seed: int = setting(values.whole(0), 0)

    count: str | None = setting(values.text)
    sample_file: Data | Mapping[str, Data] | None = setting(values.data_by_period)
    id: str | None = setting(values.text)
    linked: bool = setting(values.switch, True)
    numeric: tuple[str, ...] = setting(values.names, ())
    interactions: tuple[tuple[str, ...], ...] = setting(values.name_groups, ())
    segment: str | None = setting(values.text)
    segment_covariates: Mapping[str, tuple[str, ...]] = setting(values.each(values.names), {})
    recodes: Mapping[str, Recode] = setting(values.each(parse_recode), {})
    codebook: Data | None = setting(values.data)
    missing_values: Mapping[str, tuple[str, ...]] = setting(values.each(values.levels), {})

    release_rules: str = setting(values.choice(*RULE_PRESETS), "statcan")
    caution_cv: float | None = setting(values.fraction)
    suppress_cv: float | None = setting(values.fraction)
    release_cv: str = setting(values.choice("cv_full", "cv"), "cv_full")
    minimum_units: int = setting(values.whole(1), 10)
    small_domain_units: int = setting(values.whole(1), 100)
    dominant_share: float = setting(values.fraction, 0.9)
    rounding: int = setting(values.whole(1), 1)
    perturbation: bool | None = setting(values.switch)
    language: str | Path = setting(values.language, "en")
    variable_labels: Mapping[str, str] = setting(values.each(values.text), {})
    preview_variables: tuple[str, ...] | None = setting(values.names)
    preview_depth: int = setting(values.whole(1), 2)
    map: Path | None = setting(values.path)
    map_layer: str | None = setting(values.text)
    map_property: str | None = setting(values.text)
    tables: tuple[Table, ...] = setting(parse_tables, ())

    table: str | None = setting(values.text)
    separator: str | None = setting(values.choice(*SEPARATORS))
    decimal: str | None = setting(values.choice(".", ","))
    encoding: str | None = setting(values.text)
    header_row: int | None = setting(values.whole(1))

    @property
    def predictors(self) -> tuple[str, ...]:
        """The period, the segment, and every variable that is a covariate in any segment."""
        own = [name for names in self.segment_covariates.values() for name in names]
        return _distinct(self.period, self.segment, *self.covariates, *own)

    @property
    def variables(self) -> tuple[str, ...]:
        """All that a domain may be built from: the predictors, then the external variables."""
        own = (name for keys in self.by_outcome.values() for name in _covariates_among(keys))
        return _distinct(*self.predictors, *self.domains, self.area, *own)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return self.outcome, *self.further_outcomes

    def of(self, outcome: str) -> "Project":
        """The project that has this outcome alone, and the same variables."""
        if outcome not in self.outcomes:
            raise unknown("outcome", outcome, self.outcomes)
        if not self.further_outcomes:
            return self
        own, usual = self.by_outcome.get(outcome, {}), Project()
        reset = [*_OF_ONE_OUTCOME * (outcome != self.outcome), *_SHARED[1:3] * ("covariates" in own)]
        numeric = tuple(name for name in self.numeric if name == outcome or name not in self.outcomes)
        keys = {key: getattr(usual, key) for key in reset} | dict(own)
        alone = replace(self, outcome=outcome, further_outcomes=(), by_outcome={}, numeric=numeric, **keys)
        estimator = alone.estimator if "estimator" in own or alone.estimator in alone.estimators else "multilevel"
        domains = _distinct(*self.domains, *(name for name in self.variables if name not in alone.variables))
        return replace(alone, domains=domains, estimator=estimator)

    def of_pair(self, first: str, second: str) -> "Project":
        """The project whose outcome is the pair of these two's categories, with the covariates that both have."""
        one, other = self.of(first), self.of(second)
        keys: dict[str, Any] = {key: getattr(Project(), key) for key in (*_OF_ONE_OUTCOME, "tables")}
        if any(getattr(one, key) != getattr(other, key) for key in _SHARED[:3]):
            shared = tuple(name for name in one.covariates if name in other.covariates)
            keys |= {"covariates": shared, "interactions": (), "segment_covariates": {}, "domains": self.variables}
        return replace(one, outcome=f"{first} × {second}", numeric=self.numeric_variables, estimator="expected", **keys)

    def _of_each(self, key: str) -> list[Any]:
        """A key's value for each outcome."""
        return [getattr(self, key), *(own.get(key) for own in self.by_outcome.values())]

    @property
    def imputed_column(self) -> str | None:
        """The office's own category for each unit."""
        return self.imputed if isinstance(self.imputed, str) else None

    @property
    def probability_columns(self) -> Mapping[str, str]:
        """The office's own probability of each category."""
        return self.imputed if isinstance(self.imputed, Mapping) else {}

    @property
    def all_probability_columns(self) -> tuple[str, ...]:
        """Of all outcomes."""
        return _distinct(
            *(name for own in self._of_each("imputed") if isinstance(own, Mapping) for name in own.values())
        )

    @property
    def has_quantity(self) -> bool:
        """Whether the outcome is a quantity, such as income, and has no categories."""
        return self.outcome in self.numeric

    @property
    def numeric_variables(self) -> tuple[str, ...]:
        return tuple(name for name in self.numeric if name not in self.outcomes)

    def refuse_quantity(self, what: str, instead: str) -> None:
        if self.has_quantity:
            raise GmseError(f"{what} is for an outcome with categories, and '{self.outcome}' is a quantity. {instead}")

    @property
    def grouped(self) -> tuple[str, ...]:
        """All that the register is grouped by."""
        samples, known, imputed = map(self._of_each, ("sample", "known", "imputed"))
        design = self.cluster, self.stratum, self.psu
        return _distinct(*self.variables, *self.outcomes, *samples, *design, *known, *_texts(imputed))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that is read."""
        design = (self.inclusion_probability, self.weight, self.cluster, self.stratum, self.psu)
        return _distinct(
            *map(self.column_of, (*self.variables, *self.outcomes)),
            *self._of_each("sample"),
            *design,
            self.period_year,
            self.count,
            self.id,
            *self._of_each("known"),
            *map(self.column_of, _texts(self._of_each("imputed"))),
            *self.all_probability_columns,
        )

    @property
    def quantities(self) -> tuple[str, ...]:
        """The columns that are read as numbers."""
        names = filter(self.is_number, (*self.variables, *self.outcomes))
        return _distinct(
            self.weight,
            self.inclusion_probability,
            self.count,
            *map(self.column_of, names),
            *self.all_probability_columns,
        )

    @property
    def estimators(self) -> tuple[str, ...]:
        """Those that this project has all that they need for."""
        if self.has_quantity:
            return QUANTITY_ESTIMATORS
        return tuple(
            name
            for name, item in ESTIMATOR_OFFERS.items()
            if (not item.needs or getattr(self, item.needs[0]) is not None) and (self.linked or not item.needs_units)
        )

    def check_estimator(self, name: str) -> None:
        if name not in QUANTITY_ESTIMATORS:
            instead = "Choose 'expected' or 'multilevel', which both count the sampled units with their own values."
            self.refuse_quantity(f"The estimator '{name}'", instead)
        if not self.linked and ESTIMATOR_OFFERS[name].needs_units:
            raise GmseError(
                f"The estimator '{name}' gives each of the register's units a value, which needs a linked sample. "
                "With 'linked = false', choose 'multilevel' or 'expected'."
            )
        if name not in self.estimators and (needs := ESTIMATOR_OFFERS[name].needs):
            raise GmseError(f"The estimator '{name}' needs the key '{needs[0]}', which names {needs[1]}.")

    @property
    def files(self) -> tuple[Path, ...]:
        """The data files that the results depend on."""
        return tuple(item for value in vars(self).values() for item in _tables(value) if isinstance(item, Path))

    def without_frames(self) -> "Project":
        """With an empty DataFrame in place of any that holds data."""
        return replace(self, **{key: _emptied(value) for key, value in vars(self).items()})

    @property
    def thresholds(self) -> tuple[float, float]:
        caution, suppress = RULE_PRESETS[self.release_rules]
        return self.caution_cv or caution, self.suppress_cv or suppress

    @property
    def public_variables(self) -> tuple[str, ...]:
        """Those that preview mode offers."""
        if self.preview_variables is not None:
            return self.preview_variables
        return tuple(name for name in self.variables if name not in self.numeric)

    def read_map(self) -> bytes | None:
        try:
            if self.map and self.map.stat().st_size > limits.MAP_BYTES:
                raise GmseError(
                    f"The map '{self.map}' takes more than {limits.MAP_BYTES / 1e9:g} GB, which is the limit for a "
                    "map. Use the agency's generalised boundaries."
                )
            content = None if self.map is None else self.map.read_bytes()
        except OSError as error:
            raise GmseError(f"Cannot open the map '{self.map}': {error.strerror}. Check the project's 'map'.") from None
        if content == b"":
            raise GmseError(f"The map '{self.map}' is empty. Copy or export it again.")
        return content

    def recode(self, name: str) -> Recode:
        return self.recodes.get(name, Recode())

    def column_of(self, name: str) -> str:
        return self.recode(name).column or name

    def is_number(self, name: str) -> bool:
        return name in self.numeric or bool(self.recode(name).bands)

    def missing_in(self, column: str) -> tuple[str, ...] | None:
        """The values that are declared to mean missing in a column; None if nothing is declared."""
        return next((item for name, item in self.missing_values.items() if folded(name) == folded(column)), None)

    def covariates_in(self, segment: str | None) -> tuple[str, ...]:
        """The covariates of one segment's model, or of the only model."""
        names = self.covariates if segment is None else self.segment_covariates.get(segment, self.covariates)
        return tuple(name for name in names if name not in (self.segment, self.period))


def _texts(items: list[Any]) -> list[str]:
    return [item for item in items if isinstance(item, str)]


def _tables(value: object) -> list[object]:
    return [item for part in value.values() for item in _tables(part)] if isinstance(value, Mapping) else [value]


def _emptied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _emptied(item) for key, item in value.items()}
    return pd.DataFrame() if isinstance(value, pd.DataFrame) else value


def _covariates_among(keys: Mapping[str, Any]) -> list[str]:
    return [
        *keys.get("covariates", ()),
        *(name for names in keys.get("segment_covariates", {}).values() for name in names),
    ]


def _from(folder: Path, value: object) -> object:
    if isinstance(value, dict):
        return {key: _from(folder, item) for key, item in value.items()}
    return folder / value if isinstance(value, Path) else value


def _distinct(*names: str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, names)))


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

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


@dataclass(frozen=True, eq=False)
class Project:
    """A checked set of keys. docs/project-file.md describes each."""

    title: str | None = setting(values.text)
    register: Data | Mapping[str, Data] | str = setting(values.data_by_period)  # a text where it is in a database
    database: str | None = setting(values.choice("postgresql", "spark"))
    outcome: str = setting(values.text)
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
    imputed: str | None = setting(values.text)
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
        return _distinct(*self.predictors, *self.domains, self.area)

    @property
    def has_quantity(self) -> bool:
        """Whether the outcome is a quantity, such as income, and has no categories."""
        return self.outcome in self.numeric

    @property
    def numeric_variables(self) -> tuple[str, ...]:
        return tuple(name for name in self.numeric if name != self.outcome)

    def refuse_quantity(self, what: str, instead: str) -> None:
        if self.has_quantity:
            raise GmseError(f"{what} is for an outcome with categories, and '{self.outcome}' is a quantity. {instead}")

    @property
    def grouped(self) -> tuple[str, ...]:
        """All that the register is grouped by."""
        return _distinct(
            *self.variables, self.outcome, self.sample, self.cluster, self.stratum, self.psu, self.known, self.imputed
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that is read."""
        design = (self.sample, self.inclusion_probability, self.weight, self.cluster, self.stratum, self.psu)
        return _distinct(
            *map(self.column_of, (*self.variables, self.outcome)),
            *design,
            self.period_year,
            self.count,
            self.id,
            self.known,
            self.imputed and self.column_of(self.imputed),
        )

    @property
    def quantities(self) -> tuple[str, ...]:
        """The columns that are read as numbers."""
        names = filter(self.is_number, (*self.variables, self.outcome))
        return _distinct(self.weight, self.inclusion_probability, self.count, *map(self.column_of, names))

    @property
    def estimators(self) -> tuple[str, ...]:
        """Those that this project has all that they need for."""
        if self.has_quantity:
            return QUANTITY_ESTIMATORS
        return tuple(
            name
            for name, item in ESTIMATOR_OFFERS.items()
            if not item.needs or getattr(self, item.needs[0]) is not None
        )

    def check_estimator(self, name: str) -> None:
        if name not in QUANTITY_ESTIMATORS:
            instead = "Choose 'expected' or 'multilevel', which both count the sampled units with their own values."
            self.refuse_quantity(f"The estimator '{name}'", instead)
        if name not in self.estimators and (needs := ESTIMATOR_OFFERS[name].needs):
            raise GmseError(f"The estimator '{name}' needs the key '{needs[0]}', which names {needs[1]}.")

    @property
    def files(self) -> tuple[Path, ...]:
        """The data files that the results depend on."""
        return tuple(item for value in vars(self).values() for item in _tables(value) if isinstance(item, Path))

    def without_frames(self) -> "Project":
        """With an empty DataFrame in place of any that holds data."""
        keys = (key for key, value in vars(self).items() if any(isinstance(x, pd.DataFrame) for x in _tables(value)))
        frames: dict[str, Any] = {key: pd.DataFrame() for key in keys}
        return replace(self, **frames)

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


def _tables(value: object) -> list[object]:
    return list(value.values()) if isinstance(value, Mapping) else [value]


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
    project = Project(**parsed)
    _check_quantity(project)
    _check_together(project)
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
    "sample_file": "id",
    "id": "sample_file",
    "segment_covariates": "segment",
    "percent": "inclusion_probability",
    "period_year": "period",
}
_EXCLUDES = (
    ("weight", "inclusion_probability", "a design weight is 1/π"),
    ("sample", "sample_file", "the units in that file are the sample"),
    ("count", "sample_file", "an aggregated register has no ids to join by"),
    (
        "database",
        "cluster",
        "clusters need a row for each, and only cells come back. For the sample's alone, use 'psu'",
    ),
)


def _check_together(project: Project) -> None:
    given = {key for key, value in vars(project).items() if isinstance(value, pd.DataFrame) or value}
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


def _check_quantity(project: Project) -> None:
    """The keys that go with one kind of outcome alone."""
    for key in ("imputed", "known", "impossible", "benchmarks"):
        if isinstance(value := getattr(project, key), pd.DataFrame) or value:
            project.refuse_quantity(f"The key '{key}'", "Remove the key, or band the outcome in 'recodes'.")
    for name, members in project.sums.items():
        if not isinstance(members, Mapping):
            project.refuse_quantity(f"The list in 'sums.{name}'", "Give a range, such as { max = 9000 }.")
        elif not project.has_quantity:
            raise GmseError(f"'sums.{name}' is a range, so list '{project.outcome}' in 'numeric'. Or list categories.")
    if project.unit and not project.has_quantity:
        raise GmseError(f"The key 'unit' is for a quantity. List '{project.outcome}' in 'numeric', or remove the key.")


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
    if folded(project.column_of(project.outcome)) in {folded(project.column_of(name)) for name in project.variables}:
        raise GmseError(
            f"The outcome '{project.outcome}' is also a covariate or an external variable. "
            "Remove it there: those must be known for every unit."
        )
    references = {
        "missing_values": (map(folded, project.missing_values), tuple(map(folded, project.columns))),
        "variable_labels": (project.variable_labels, (*project.variables, project.outcome)),
        "numeric": (project.numeric_variables, project.variables),
        "preview_variables": (project.public_variables, project.variables),
        "recodes": (project.recodes, (*project.variables, project.outcome)),
        "interactions": ([name for names in project.interactions for name in names], project.predictors),
    }
    for key, (names, known) in references.items():
        for name in names:
            if name not in known:
                raise unknown("variable", name, known, f"in '{key}': it must also have a role, such as in 'covariates'")
    for name in project.numeric:
        if name in (project.area, project.segment) or project.recode(name).changes_levels:
            raise GmseError(f"'{name}' has levels, as an area, a segment or a recode, so remove it from 'numeric'.")
    models = [project.covariates_in(segment) for segment in (None, *project.segment_covariates)]
    for names in project.interactions:
        if not any(set(names) <= set(model) for model in models):
            raise GmseError(f"No model has all of {list(names)} as covariates, so they cannot interact. Check them.")

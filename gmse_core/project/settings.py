"""The keys of a project, which are also the keyword arguments of `gmse_core.fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gmse_core import limits
from gmse_core.errors import GmseError, unknown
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


def _distinct(*names: str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, names)))

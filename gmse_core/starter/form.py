"""A project as the Set-up page's controls hold it, and the keys that those come to."""

import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from gmse_core.errors import GmseError, quoted
from gmse_core.project.file import keys_lines
from gmse_core.project.settings import Project
from gmse_core.project.values import parse_fields
from gmse_core.starter.editing import edited_text
from gmse_core.starter.roles import (
    FURTHER_OUTCOMES,
    OF_SEVERAL,
    ROLE_KEYS,
    Keys,
    as_roles,
    assign,
    implied_variables,
    roles_of,
)
from gmse_core.starter.sources import source_keys
from gmse_core.starter.template import NEW_PROJECT
from gmse_core.text import level_text

_CONTROLLED = (*ROLE_KEYS, "interactions", "segment_covariates", "estimator", "title", "variable_labels")


def _has_control(key: str, value: object) -> bool:
    return key in _CONTROLLED and not (key == "imputed" and isinstance(value, Mapping))


@dataclass
class Form:
    """What does not apply at the moment, such as the names of a former outcome, is kept but left out of the keys."""

    roles: Keys = field(default_factory=dict)
    interactions: list[tuple[str, ...]] = field(default_factory=list)
    segment_covariates: dict[str, list[str]] = field(default_factory=dict)
    estimator: str = NEW_PROJECT["estimator"]
    title: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    bands: dict[str, list[float]] = field(default_factory=dict)  # by quantity
    namings: dict[str, Keys] = field(default_factory=dict)  # by outcome: the `order` and `labels` of its recode
    more_settings: str = ""  # TOML, for all keys that have no control
    lacks_guessed_outcome: bool = False
    # By outcome, each category's name by its code: as the last check found them, and as the data have them.
    _found: dict[str, dict[str, str]] = field(default_factory=dict)
    _own_names: dict[str, dict[str, str]] = field(default_factory=dict)
    _values: dict[str, set[str]] = field(default_factory=dict)  # by named outcome, in the last file that had any
    _corrections: dict[str, Sequence[str]] = field(default_factory=dict)  # the roles that the user gave, by column
    _original: Keys = field(default_factory=dict)  # an opened project's keys, as written
    _untouched: Keys = field(default_factory=dict)  # what the controls came to before any edit

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Form":
        """Of a valid project's keys. Until a control changes a key, `keys()` gives it back as it was written."""
        parsed, sources = as_roles(parse_fields(Project, keys)), source_keys(keys)
        form = cls(
            roles={key: list(parsed.get(key, ())) if key in OF_SEVERAL else parsed.get(key) for key in ROLE_KEYS},
            interactions=list(parsed.get("interactions", ())),
            segment_covariates={key: list(names) for key, names in parsed.get("segment_covariates", {}).items()},
            estimator=parsed.get("estimator", Project().estimator),
            title=parsed.get("title", ""),
            labels=dict(parsed.get("variable_labels", {})),
            _original=deepcopy(dict(keys)),
        )
        form._list_variables(implied_variables(parsed))
        rest = {key: value for key, value in keys.items() if not (_has_control(key, value) or key in sources)}
        rest["recodes"] = typed = {}
        for name, recode in deepcopy(keys.get("recodes", {})).items():
            if name == form.outcome and recode.keys() <= {"order", "labels"}:
                form.namings[name] = recode
            elif name in form.variables and recode.keys() == {"bands"}:
                form.bands[name] = recode["bands"]
                form.roles["numeric"].append(name)
            else:
                typed[name] = recode
        form.more_settings = keys_lines(rest)
        form._untouched = form._as_set()
        return form

    @property
    def outcome(self) -> str | None:
        return self.roles.get("outcome")

    @property
    def outcomes(self) -> list[str]:
        return [self.outcome, *self.roles.get(FURTHER_OUTCOMES, [])] if self.outcome else []

    @property
    def variables(self) -> list[str]:
        return [*self.roles.get("covariates", []), *self.roles.get("domains", [])]

    @property
    def has_quantity(self) -> bool:
        """Whether the outcome is a quantity."""
        return self.outcome in self.roles.get("numeric", [])

    @property
    def quantities(self) -> list[str]:
        """The variables that are."""
        return [name for name in self.roles.get("numeric", []) if name not in self.outcomes]

    def keys(self) -> Keys:
        now = self._as_set()
        changed = [key for key in {**self._untouched, **now} if now.get(key) != self._untouched.get(key)]
        keys = self._original | {key: now.get(key) for key in changed}
        return deepcopy({key: value for key, value in keys.items() if value is not None})

    def _as_set(self) -> Keys:
        roles, typed = self.roles, self.typed_keys()
        own = {key: [n for n in names if n in self.variables] for key, names in self.segment_covariates.items()}
        # An empty list in a file means a model with an intercept alone.
        own = (
            {key: names for key, names in own.items() if names or self._was(key) == []} if roles.get("segment") else {}
        )
        keys = roles | {"segment_covariates": own}
        unlisted = set(implied_variables(keys)) - set(self._listed("domains"))
        banded = {name: {"bands": self.bands[name]} for name in self.quantities if self.bands.get(name)}
        named = {name: naming for name, naming in self.namings.items() if name == self.outcome and naming}
        named = {} if self.has_quantity else named
        labelled = (*self.outcomes, roles.get("period"), *self.variables)
        keys |= {
            "outcome": self.outcomes if keys.pop(FURTHER_OUTCOMES, None) else self.outcome,
            "domains": [name for name in roles.get("domains", []) if name not in unlisted],
            "numeric": [name for name in roles.get("numeric", []) if name not in banded],
            "interactions": [list(names) for names in self.interactions if set(names) <= set(self.predictors)],
            "estimator": self.estimator,
            "title": self.title.strip(),
            "variable_labels": {n: text.strip() for n, text in self.labels.items() if n in labelled and text.strip()},
            "recodes": banded | named | typed.pop("recodes", {}),
        }
        # A role that was taken away and given back is no change.
        keys |= {key: self._listed(key) for key in OF_SEVERAL[1:] if set(keys.get(key, ())) == set(self._listed(key))}
        return deepcopy({key: value for key, value in keys.items() if value or key == "covariates"} | typed)

    def _listed(self, key: str) -> list[str]:
        return list(parse_fields(Project, {key: self._original.get(key, [])})[key])

    def _was(self, segment: str) -> object:
        return self._original.get("segment_covariates", {}).get(segment)

    @property
    def predictors(self) -> list[str]:
        """The variables that are covariates in any segment."""
        own = [name for names in self.segment_covariates.values() for name in names if self.roles.get("segment")]
        return [name for name in self.variables if name in (*self.roles.get("covariates", []), *own)]

    def typed_keys(self) -> Keys:
        try:
            keys = tomllib.loads(self.more_settings)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise GmseError(f"The further settings are not valid TOML: {error}.") from None
        # A path here would reach any file on the server.
        for key in source_keys(keys):
            fix = "Change it in the project file itself" if self._original else "Choose files above"
            raise GmseError(f"'{key}' names a source of data, so it cannot be typed here. {fix}.")
        if taken := [key for key, value in keys.items() if _has_control(key, value)]:
            raise GmseError(f"Remove {quoted(taken)} from the further settings: this page has a control for that.")
        return keys

    def roles_of(self, column: str) -> list[str]:
        return roles_of(self.roles, column)

    def assign(self, column: str, roles: Sequence[str]) -> None:
        """Give a column these roles and no other."""
        assign(self.roles, column, roles)
        self._corrections = {name: self.roles_of(name) for name in (*self._corrections, column)}

    def make_covariate(self, name: str) -> None:
        further = [role for role in self.roles_of(name) if role not in ("covariates", "domains")]
        self.assign(name, ["covariates", *further])

    def apply(self, remedy: str, term: tuple[str, ...]) -> None:
        """Make the change that the diagnostics advise for a term. The limits of bands are the user's to give."""
        if remedy == "multilevel":
            self.estimator = remedy
        elif remedy != "bands":
            for name in [name for name in term if name in self.variables and name not in self.predictors]:
                self.make_covariate(name)
        if remedy == "interaction" and set(term) not in map(set, self.interactions):
            self.interactions.append(term)

    def _list_variables(self, names: Sequence[str]) -> None:
        self.roles["domains"] = list(dict.fromkeys([*self.roles.get("domains", []), *names]))

    def follow_guesses(self, guessed: Keys, values: Mapping[str, Sequence[str]]) -> None:
        """Start from a new file's guesses; `values` has its columns' texts. Only the user's own corrections stay."""
        self.roles, self.lacks_guessed_outcome = as_roles(deepcopy(guessed)), "outcome" not in guessed
        self.roles.pop("linked", None)  # it follows from there being no id
        self._list_variables(implied_variables(guessed))
        typed, year = self.typed_keys(), self.roles.pop("period_year", None)
        if year or typed.get("period_year") not in (None, *values):  # it has no control of its own
            typed = {key: value for key, value in (typed | {"period_year": year}).items() if value is not None}
            self.more_settings = edited_text(self.more_settings, typed)
        recoded = typed.get("recodes", {})
        for column, roles in self._corrections.items():
            if column in values or column in recoded:
                assign(self.roles, column, roles)
        for name, texts in values.items():
            if name in (self.outcome, *self.namings) and texts:
                if not self._values.get(name, set()) <= set(texts):  # the order would name a level that is gone
                    self.namings.get(name, {}).pop("order", None)
                    self._found.pop(name, None)
                self._values[name] = set(texts)

    def follow_categories(self, found: Mapping[str, str]) -> None:
        """Take the outcome's categories from a check: each name by its code, in the tables' order."""
        outcome = str(self.outcome)
        labelled = self.namings.get(outcome, {}).get("labels", {})
        self._found[outcome] = dict(found)
        self._own_names.setdefault(outcome, {}).update({c: name for c, name in found.items() if c not in labelled})

    @property
    def categories(self) -> Mapping[str, str]:
        """Each name by its code, in the tables' order. They stay known while a check fails."""
        return self._found.get(str(self.outcome), {})

    def move_category(self, code: str, position: int) -> None:
        order = [other for other in self.categories if other != code]
        order.insert(position, code)
        self._found[str(self.outcome)] = {item: self.categories[item] for item in order}
        naming, names = self.namings.setdefault(str(self.outcome), {}), list(self.categories.values())
        unsampled = [item for item in naming.get("order", []) if level_text(item) not in (*names, *order)]
        naming["order"] = names + unsampled

    def rename_category(self, code: str, name: str) -> None:
        """Also where the further settings list it. An empty name is the data's own."""
        outcome = str(self.outcome)
        old, own = self.categories[code], self._own_names[outcome].get(code, code)
        new = " ".join(name.split()) or own
        if new != old and new in self.categories.values():
            raise GmseError(f"Another category is named '{new}'. Give each its own name.")
        self.more_settings = edited_text(self.more_settings, _with_category_renamed(self.typed_keys(), old, new))
        naming = self.namings.get(outcome, {})
        labels = naming.get("labels", {}) | {code: new}
        if new == self._own_names[outcome].get(code):
            del labels[code]
        order = [new if level_text(item) == old else item for item in naming.get("order", [])]
        self.namings[outcome] = {key: value for key, value in (("order", order), ("labels", labels)) if value}
        self._found[outcome][code] = new

    def reset_categories(self) -> None:
        """Go back to the data's own order and names."""
        for code, name in self.categories.items():
            own = self._own_names[str(self.outcome)].get(code, code)
            self.more_settings = edited_text(self.more_settings, _with_category_renamed(self.typed_keys(), name, own))
        self.namings.pop(str(self.outcome), None)
        self._found.pop(str(self.outcome), None)


def _with_category_renamed(keys: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    """The keys, with the new name wherever a sum, a table or an impossible combination lists the category."""

    def renamed(listed: Any) -> Any:
        if isinstance(listed, Mapping):
            return {name: renamed(item) for name, item in listed.items()}
        return list(map(renamed, listed)) if isinstance(listed, list) else new if str(listed) == old else listed

    def in_entry(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {key: renamed(value) if key in ("categories", "among") else value for key, value in entry.items()}

    changed = {key: list(map(in_entry, keys[key])) for key in ("tables", "impossible") if key in keys}
    return {**keys, **changed, **{key: renamed(keys[key]) for key in ("sums",) if key in keys}}

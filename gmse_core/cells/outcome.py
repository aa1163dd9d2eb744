"""Each group's category: observed in the sample, known from another source, or imputed by the office."""

from dataclasses import dataclass

import numpy as np

from gmse_core import limits
from gmse_core.arrays import Floats, Ints, Mask, sums
from gmse_core.cells.bands import cut_into_bands
from gmse_core.cells.groups import Groups, TooManyValuesError
from gmse_core.cells.levels import read_values
from gmse_core.cells.numeric import band_names
from gmse_core.cells.probabilities import read_probabilities
from gmse_core.cells.recoding import NONE, Levels, labels_of
from gmse_core.cells.relation import known_value
from gmse_core.cells.sampling import read_flag
from gmse_core.cells.variables import variable_levels
from gmse_core.errors import DataError, Problem, counted, quoted
from gmse_core.project.settings import Project
from gmse_core.text import NUMBER, level_key, number_text, tidy

_CHANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    categories: tuple[str, ...]
    category: Ints  # NONE where it is neither observed nor known
    known: Mask
    imputed: Ints | None
    values: Floats | None = None  # of a quantity, whose bands are the categories
    probabilities: Floats | None = None  # the sums of the office's own, (groups × categories)

    @property
    def sampled(self) -> Mask:
        """A known unit is not, since the model is of the others."""
        return (self.category != NONE) & ~self.known

    def paired_with(self, other: "Outcome") -> "Outcome":
        """The outcome whose categories are the pairs of the two's, with the other's changing fastest."""
        names, width = tuple(f"{a} × {b}" for a in self.categories for b in other.categories), len(other.categories)
        has_both = (self.category != NONE) & (other.category != NONE)
        category = np.where(has_both, self.category.astype(np.intp) * width + other.category, NONE)
        imputed = None if self.imputed is None or other.imputed is None else self.imputed * width + other.imputed
        values = other.values if self.values is None else self.values
        return Outcome(names, category, self.known & other.known, imputed, values)

    def rules_out(self, other: "Outcome", units: Floats) -> bool:
        """Whether no sampled unit of some category has the other outcome, and that is no chance."""
        everyone, with_other = (
            sums(self.category[rows], units[rows], len(self.categories))
            for rows in (self.sampled, self.sampled & (other.category != NONE))
        )
        lacking = 1 - with_other.sum() / max(everyone.sum(), 1)
        return bool(((with_other == 0) & (lacking**everyone < _CHANCE)).any())

    def at(self, rows: Ints) -> "Outcome":
        imputed = None if self.imputed is None else self.imputed[rows]
        values = None if self.values is None else self.values[rows]
        return Outcome(self.categories, self.category[rows], self.known[rows], imputed, values)


def read_outcome(groups: Groups, project: Project, has_gaps: bool = False, position: int = 0) -> Outcome:
    """With `has_gaps`, a sampled unit without a value counts as not sampled. `position` is among the outcomes."""
    name, flag, fix = project.outcome, None, "Fill it in, or remove those units from the sample's file."
    known = read_flag(groups, project, project.known, "known") if project.known else np.zeros(len(groups.units), bool)
    if project.sample:
        flag = read_flag(groups, project, project.sample)
        fix = f"Fill it in, or mark those units as not sampled in '{project.sample}'."
    elif project.sample_file is not None:
        flag = groups.numbers("in_sample") == 1
    values = _read_quantity(groups, name, flag) if project.has_quantity else None
    used = None if flag is None else flag | known
    found = variable_levels(groups, project, name, used) if values is None else _bands(values, groups.units)
    if found is None:
        raise DataError(groups.problems)
    categories, category = found
    if flag is not None and has_gaps:
        if count := groups.units[flag & ~known & (category == NONE)].sum():
            groups.notices.append(
                f"'{name}' is missing for {counted(count, 'sampled unit')}, whose value is estimated as any other "
                "unit's. That takes those who did not answer to be like others with the same variables."
            )
    elif flag is not None:
        groups.report(flag & ~known & (category == NONE), name, "is missing", fix, "sampled unit")
    elif (category != NONE).all():
        groups.notices.append(
            f"Every unit has a value of '{name}', so all {'the others ' * bool(known.any())}count as sampled. If some "
            "values are imputed, set 'sample' to the column that marks the observed ones."
        )
    if known_value(name) in groups.columns:
        categories, own = _as_categories(groups, project, known_value(name), categories, known)
        category = np.where(own != NONE, own, category)
    imputed = probabilities = None
    if project.probability_columns:
        categories, codes = _probability_codes(groups, project, categories)
        probabilities = read_probabilities(groups, project, position, codes, category, categories)
    if column := project.imputed_column:
        categories, imputed = _as_categories(groups, project, column, categories, None)
        category = np.where(known & (category == NONE), imputed, category)
        imputed = np.where(imputed == NONE, category, imputed)
        groups.report(imputed == NONE, column, "is missing", "The office's imputation must cover every unit.")
    groups.report(
        known & (category == NONE), name, "is missing", f"Fill it in, or change '{project.known}'.", "known unit"
    )

    outcome = Outcome(categories, category, known, imputed, values, probabilities)
    seen = [categories[code] for code in np.flatnonzero(np.bincount(category[outcome.sampled]))]
    if not seen:
        groups.problems.append(Problem(name, f"No sampled unit has a value of '{name}'. Check 'outcome' and 'sample'."))
    elif len(seen) == 1 and values is not None:
        message = f"'{name}' is {np.nanmax(values):,.12g} for every sampled unit. The model needs values that differ."
        groups.problems.append(Problem(name, message))
    elif len(seen) == 1:
        message = f"The sample has only one category of '{name}', {quoted(seen)}. The model needs at least two."
        groups.problems.append(Problem(name, message))
    return outcome


def _probability_codes(
    groups: Groups, project: Project, categories: tuple[str, ...]
) -> tuple[tuple[str, ...], list[int]]:
    """The category of each of the office's columns, which the project names by its label or its code."""
    known = {level_key(code): level for code, (_, level) in groups.origins.get(project.outcome, {}).items()}
    known |= {key(name): name for key in (level_key, str) for name in categories}
    names = [known.get(name) or known.get(level_key(name)) or tidy(name) for name in project.probability_columns]
    if new := [name for name in names if name not in categories]:
        if set(categories) - set(names):
            facts = f"'imputed' has a column for {quoted(new, 4)}, but the categories are {quoted(categories)}."
            message = f"{facts} Name them alike."
            raise DataError([*groups.problems, Problem("imputed", message)])
        groups.notices.append(
            f"'imputed' has a column for {quoted(new)}, which no sampled unit has. It is added as a category."
        )
    categories += tuple(new)
    return categories, list(map(categories.index, names))


def _read_quantity(groups: Groups, name: str, sampled: Mask | None) -> Floats:
    """Each sampled group's value, and NaN for the others."""
    key, used = groups.columns[name].sql, True if sampled is None else sampled
    values = groups.numbers(key)
    is_bad = ~(np.abs(values) < limits.LARGEST_VALUE) & groups.table[key].is_valid().to_numpy() & used
    groups.report(is_bad, name, "is not a number under 10¹⁵", "Correct it, or list its text in 'missing_values'.")
    return np.where(is_bad, 0, np.where(used, values, np.nan))


def _bands(values: Floats, units: Floats) -> Levels:
    band, has_value = np.full(len(values), NONE), ~np.isnan(values)
    band[has_value] = cut_into_bands(values[has_value], units[has_value])
    return tuple(f"band {number + 1}" for number in range(band.max() + 1)), band


def _as_categories(
    groups: Groups, project: Project, name: str, categories: tuple[str, ...], used: Mask | None
) -> Levels:
    """Another column of the outcome's categories, by their names or in its codes. New ones are added at the end."""
    recode, title = project.recode(project.outcome), groups.columns[name].name
    try:
        texts, index = read_values(groups, project, name, "outcome", used, limits.DOMAIN_LEVELS)
    except TooManyValuesError as error:
        raise DataError(
            [Problem(title, f"'{title}' has {error.count:,} different values. Give the categories.")]
        ) from None
    known = {key(category): category for key in (level_key, str) for category in categories}
    labels = labels_of(groups, project, project.outcome) | dict(groups.columns[name].labels)
    labels = {key(code): tidy(label) for key in (level_key, str) for code, label in labels.items()}
    merged = {level_key(member): tidy(new) for new, members in recode.merge.items() for member in members}

    def recoded(text: str) -> str:
        if recode.bands and NUMBER.fullmatch(text):
            text = band_names(recode.bands)[np.searchsorted(recode.bands, float(number_text(text)), side="right")]
        label = labels.get(text) or labels.get(level_key(text)) or text
        label = f"{label} ({text})" if f"{label} ({text})" in known else label
        label = merged.get(level_key(label)) or merged.get(level_key(text)) or label
        return known.get(label) or known.setdefault(level_key(label), label)

    are_names = all(text in categories for text in texts.values())
    names = {number: text if are_names else recoded(text) for number, text in texts.items()}
    new = sorted(set(names.values()) - set(categories))
    if (name == project.imputed and 2 * len(new) >= len(set(names.values())) > 0) or len(categories) + len(
        new
    ) > limits.CATEGORIES:
        message = f"'{title}' has {quoted(new, 4)}, but the categories are {quoted(categories, 4)}. Code the two alike."
        raise DataError([*groups.problems, Problem(title, message)])
    if new and name == project.imputed:
        groups.notices.append(f"'{title}' has {quoted(new)}, which no sampled unit has. It is added as a category.")
    categories += tuple(new)
    codes = np.full(int(index.max()) + 1, NONE, np.int32)
    codes[list(names)] = list(map(categories.index, names.values()))
    return categories, codes.take(index) if used is None else np.where(used, codes.take(index), NONE)

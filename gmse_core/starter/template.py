"""Write a project file that explains itself."""

from collections.abc import Mapping
from typing import Any

from gmse_core.project.file import toml_value

# Each key's meaning, and an example that stands commented out where the key is not used.
_KEYS: dict[str, tuple[str, object]] = {
    "title": ("The heading of the dashboard.", "Attained level of education"),
    "register": ("The data file. Paths start from this file's folder.", "register.csv"),
    "table": ("The sheet, R object or zip member, where the file has several.", "Sheet1"),
    "outcome": ("The variable that is known only for the sample, or a list of several.", "education"),
    "covariates": ("What the model predicts from. They must be known for every unit.", ["age_class", "gender"]),
    "domains": ("External variables: for filters and breakdowns, but not in the model.", ["province"]),
    "numeric": ("Those of the outcome and the variables that are quantities, not levels.", ["income"]),
    "unit": ("What an outcome that is a quantity is measured in.", "EUR"),
    "area": ("The finest place. What the register knows of each helps to estimate it.", "province"),
    "estimator": ("The estimate that tables show: multilevel, or expected for the paper's.", "multilevel"),
    "sample": ("Marks the sampled units. Without it, a unit with an outcome is sampled.", "sampled"),
    "inclusion_probability": ("Each unit's chance of being sampled. Without it or a weight, n/N.", "pi"),
    "percent": ("The inclusion probabilities are percentages.", True),
    "weight": ("A design weight, instead of the inclusion probability.", "weight"),
    "use_weights": ("Whether the multilevel model uses them. Absent: where they tell something of the outcome.", True),
    "stratum": ("The sample's strata. Needed for sampled units only.", "stratum"),
    "psu": ("The primary sampling units, such as schools. Needed for sampled units only.", "psu"),
    "cluster": ("Units that share this value, such as a household, are alike.", "household"),
    "imputed": ("A column that the office has filled in for every unit, to be judged.", "education_imputed"),
    "known": ("Marks the units whose outcome comes from an administrative source.", "known"),
    "impossible": ("Categories that cannot occur.", [{"where": {"age_class": ["0-17"]}, "categories": ["Degree"]}]),
    "count": ("The number of units in each row, if the register is aggregated.", "count"),
    "sample_file": ("The sample in a file of its own, joined by 'id'.", "sample.csv"),
    "id": ("The column that identifies a unit in both files.", "person_id"),
    "linked": ("False if 'sample_file' is a survey with its own copy of the variables, and no ids.", False),
    "interactions": ("Covariates whose effects depend on each other.", [["age_class", "gender"]]),
    "period": ("The reference period, if the register has several. See docs/periods.md.", "year"),
    "period_year": ("The year's column, if the period's has only the quarter, month or week.", "year"),
    "segment": ("Splits the register into parts with a model each.", "subgroup"),
    "segment_covariates": ("The covariates of a segment, where they differ.", {"C": ["age_class"]}),
    "recodes": ("Bands, labels, merged levels and order.", {"age_class": {"column": "age", "bands": [30, 50, 70]}}),
    "codebook": ("A table of labels with the columns variable, code and label.", "codebook.csv"),
    "release_rules": ("Whose thresholds decide what may be published: statcan or abs.", "statcan"),
    "map": ("The areas' outlines: GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile.", "provinces.geojson"),
    "language": ("What outsiders and directors read: en, it, or a .po file.", "it"),
    "variable_labels": ("The names that people read.", {"age_class": "Age"}),
    "sums": ("Named sums of categories, which every page offers.", {"Graduates": ["Bachelor", "PhD"]}),
    "tables": (
        "What `gmse publish` writes.",
        [{"name": "by_province", "by": ["province"], "formats": ["csv", "xlsx"]}],
    ),
    "missing_values": ("Values that mean missing, by column.", {"education": ["99"]}),
}


# What a new project has, where a project without the key means something else.
NEW_PROJECT = {"estimator": "multilevel"}


def _is_no(key: str, value: object) -> bool:
    return key in ("use_weights", "linked") and value is False


def project_text(keys: Mapping[str, Any]) -> str:
    given = {
        key: value
        for key, value in {**NEW_PROJECT, **keys}.items()
        if value or key == "covariates" or _is_no(key, value)
    }
    lines = ["# A GMSE Explorer project. Check it with `gmse check`, and open it with `gmse app`."]
    for key, (meaning, example) in _KEYS.items():
        line = f"{key} = {toml_value(given.pop(key))}" if key in given else f"# {key} = {toml_value(example)}"
        lines += ["", f"# {meaning}", line]
    if given:
        lines += ["", *(f"{key} = {toml_value(value)}" for key, value in given.items())]
    return "\n".join(lines) + "\n"

"""The choices that the command and the project file offer. They are kept apart, so that help needs no heavy import."""

from dataclasses import dataclass

MEASURES = ("total", "share", "mean", "median")
METHODS = ("bootstrap", "model", "design", "monte-carlo", "holdout")
SEPARATORS = (",", ";", "\t", "|")
# The CVs above which a figure gets a caution, and is suppressed.
RULE_PRESETS = {"statcan": (0.165, 0.333), "abs": (0.25, 0.5)}
SNAPSHOT_SUFFIX = ".gmse"


@dataclass(frozen=True)
class Offer:
    """What is said of an estimator before any data is read. Its formulas are in `table/estimators`."""

    advice: str  # when to choose it
    needs: tuple[str, str] | None = None  # the project's key that it needs, and what that key names
    needs_units: bool = False  # whether it needs a register whose units are linked to the sample's


ESTIMATOR_OFFERS = {
    "expected": Offer("Takes areas with the same mix of people to be alike. For large domains."),
    "multilevel": Offer("Also learns from each area's own sample, so it is usually the closest."),
    "benchmarked": Offer(
        "The multilevel estimate, adjusted to add up to the totals that your office has published.",
        ("benchmarks", "the file of published totals"),
    ),
    "draw": Offer("To judge a register that is filled in by chance from the paper's model.", needs_units=True),
    "observed": Offer("The paper's, with sampled units counted as they answered.", needs_units=True),
    "imputed": Offer(
        "To judge the register as your office has filled it in.",
        ("imputed", "the column that the office has filled in"),
        needs_units=True,
    ),
}


# A quantity has the paper's and the multilevel estimate. Both count the sampled units with their own values.
QUANTITY_ESTIMATORS = ("expected", "multilevel")


@dataclass(frozen=True)
class Format:
    label: str
    suffix: str
    is_text: bool = True


FORMATS = {
    "csv": Format("CSV", ".csv"),
    "xlsx": Format("Excel", ".xlsx", is_text=False),
    "parquet": Format("Parquet", ".parquet", is_text=False),
    "json-stat": Format("JSON-stat", ".jsonstat.json"),
    "sdmx-csv": Format("SDMX-CSV", ".sdmx.csv"),
    "px": Format("PX", ".px"),
    "html": Format("HTML report", ".html"),
    "json": Format("JSON", ".json"),
}


def format_of(name: str) -> str | None:
    """By a file name's ending."""
    endings = [form for form, item in FORMATS.items() if name.lower().endswith(item.suffix)]
    return max(endings, key=lambda form: len(FORMATS[form].suffix), default=None)


def software() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return f"GMSE Explorer {version('gmse-explorer')}"
    except PackageNotFoundError:
        return "GMSE Explorer, run from a checkout that is not installed"

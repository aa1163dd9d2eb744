"""Users' text, made safe for the places that interpret markup, and numbers as they are shown."""

import math
import re

# What a column means, by its name. An entry for its heading comes before that.
TERMS = {
    "estimate": "The estimate for this category in this part of the register.",
    "Mean": "The mean value over all the domain's units.",
    "Median": "Half of the domain's units have this value or less.",
    "ci_low": "The interval holds the true figure this often, on average over a table.",
    "ci_high": "The upper end of the interval.",
    "gmse_full": "Generalised mean squared error: the square of the estimate's typical error, from all causes.",
    "cv_full": "Coefficient of variation: the typical error from all causes, as a percentage of the estimate.",
    "gmse": "The squared error from this estimator's model alone. Publish the full GMSE instead.",
    "cv": "The error from this estimator's model alone, as a percentage of the estimate. Publish the full CV instead.",
    "Paper's GMSE": "The squared error from fitting the paper's model on a sample, which is all that the paper counts.",
    "Paper's CV": "The error from fitting the paper's model on a sample, as a percentage of the paper's estimate.",
    "units": "The register's units in this domain, of any category.",
    "sample_size": "The sampled units in this domain and category.",
    "direct": "The estimate from this domain's own sample, without a model.",
    "direct_se": "The typical error of the direct estimate.",
}
# Only what can be markup is escaped, since screen readers get a widget's label with its backslashes.
_PUNCTUATION = re.compile(r"(?m)[\\`*\[\]<>#$~|&]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?=\s|$)")
# Streamlit finds icons, emoji, links and arrows after Markdown's escapes are gone. An invisible joiner hides them.
_FOUND_LATER = re.compile(r"(?<=:)(?=[\w/+-])|(?<=www)(?=\.)|(?<=@)|(?<=[<>-])(?=[->=])|(?<=~)(?==)")


def plain(text: object) -> str:
    """Text that Streamlit's Markdown shows letter for letter."""
    escaped = _PUNCTUATION.sub(r"\\\g<0>", _FOUND_LATER.sub("\u2060", str(text).strip()))
    return escaped.replace("\n", "  \n")


def percent(fraction: float, decimals: int = 1) -> str:
    return "–" if math.isnan(fraction) else f"{fraction:z,.{decimals}%}"


def whole(number: float) -> str:
    return f"{number:z,.0f}"

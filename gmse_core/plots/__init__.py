"""The log-CV plot, and the look that all charts share."""

from gmse_core.plots.cv import cv_chart, cv_figure, model_error_titles
from gmse_core.plots.digits import decimals_of
from gmse_core.plots.style import (
    BRAND,
    INK,
    MOST_SVG_POINTS,
    ROOM,
    Spec,
    by_category,
    chart_text,
    cv_axis,
    domain_names,
    styles,
    wrapped,
)

__all__ = [
    "BRAND",
    "INK",
    "MOST_SVG_POINTS",
    "ROOM",
    "Spec",
    "by_category",
    "chart_text",
    "cv_axis",
    "cv_chart",
    "cv_figure",
    "decimals_of",
    "domain_names",
    "model_error_titles",
    "styles",
    "wrapped",
]

"""What the dashboard needs beyond the public interface and the other packages' exports. It is internal."""

from gmse_core.asked import Asked
from gmse_core.checking import Checked, check_project
from gmse_core.dashboard.exposure import EXPOSED, has_sign_in, is_loopback
from gmse_core.dashboard.views import (
    Publication,
    advice_for,
    briefing_of,
    check_filter,
    condition_on,
    count_rows,
    crossable,
    has_map,
    is_numeric,
    lies_within,
    map_choices,
    map_layers,
    method_of,
    parents_within,
    places_of,
    prepare_crossing,
    public_names,
    publication,
    publication_zip,
    settings_of,
    with_title,
)
from gmse_core.demo import SYNTHETIC_NOTICE
from gmse_core.errors import DataError, quoted, unknown
from gmse_core.export.delimited import to_csv
from gmse_core.export.formats import export
from gmse_core.export.html import briefing_html, place_html, report_html, table_html
from gmse_core.export.layout import Layout, lay_out
from gmse_core.imputing.formats.output import FILE_FORMATS
from gmse_core.imputing.writing import impute_into
from gmse_core.language import ENGLISH, Language, load_language
from gmse_core.limits import LAYOUT_COLUMNS, REPLICATES, UPLOAD_MEGABYTES
from gmse_core.locations import APP_FOLDER, ASSETS
from gmse_core.model.report import SPARSE_COUNT
from gmse_core.names import FORMATS, QUANTITY_ESTIMATORS, RULE_PRESETS
from gmse_core.notes import first_sentence, ranked
from gmse_core.opening import fit_project, open_engine, source_files
from gmse_core.progress import Progress
from gmse_core.publication.files import INTERNAL
from gmse_core.register.archives import plain_suffix
from gmse_core.register.formats import SUFFIXES
from gmse_core.register.parquet import data_files
from gmse_core.register.source import SeveralTablesError
from gmse_core.release.advice import Advice
from gmse_core.snapshot.container import is_snapshot
from gmse_core.table.estimators import ESTIMATORS
from gmse_core.text import readable

__all__ = [
    "APP_FOLDER",
    "ASSETS",
    "ENGLISH",
    "ESTIMATORS",
    "EXPOSED",
    "FILE_FORMATS",
    "FORMATS",
    "INTERNAL",
    "LAYOUT_COLUMNS",
    "QUANTITY_ESTIMATORS",
    "REPLICATES",
    "RULE_PRESETS",
    "SPARSE_COUNT",
    "SUFFIXES",
    "SYNTHETIC_NOTICE",
    "UPLOAD_MEGABYTES",
    "Advice",
    "Asked",
    "Checked",
    "DataError",
    "Language",
    "Layout",
    "Progress",
    "Publication",
    "SeveralTablesError",
    "advice_for",
    "briefing_html",
    "briefing_of",
    "check_filter",
    "check_project",
    "condition_on",
    "count_rows",
    "crossable",
    "data_files",
    "export",
    "first_sentence",
    "fit_project",
    "has_map",
    "has_sign_in",
    "impute_into",
    "is_loopback",
    "is_numeric",
    "is_snapshot",
    "lay_out",
    "lies_within",
    "load_language",
    "map_choices",
    "map_layers",
    "method_of",
    "open_engine",
    "parents_within",
    "place_html",
    "places_of",
    "plain_suffix",
    "prepare_crossing",
    "public_names",
    "publication",
    "publication_zip",
    "quoted",
    "ranked",
    "readable",
    "report_html",
    "settings_of",
    "source_files",
    "table_html",
    "to_csv",
    "unknown",
    "with_title",
]

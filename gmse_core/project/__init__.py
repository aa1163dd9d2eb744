"""What the user declares: the register, the role of each column, and how to read the file."""

from gmse_core.project.file import keys_lines, read_project, tables_lines, toml_value
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.project.tables import Table, parse_tables, table_name
from gmse_core.project.values import parse_fields

__all__ = [
    "Project",
    "Table",
    "keys_lines",
    "parse_fields",
    "parse_project",
    "parse_tables",
    "read_project",
    "table_name",
    "tables_lines",
    "toml_value",
]

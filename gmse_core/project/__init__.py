"""What the user declares: the register, the role of each column, and how to read the file."""

from gmse_core.project.file import read_project, toml_value
from gmse_core.project.settings import Project, parse_project
from gmse_core.project.values import parse_fields

__all__ = ["Project", "parse_fields", "parse_project", "read_project", "toml_value"]

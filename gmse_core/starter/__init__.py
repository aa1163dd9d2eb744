"""Write and change projects: a look at a data file's columns, guesses at their roles, and the TOML."""

from gmse_core.starter.editing import ProjectFile, edited_text, with_comments
from gmse_core.starter.fits import check_publication, remedy_for
from gmse_core.starter.form import Form
from gmse_core.starter.guess import guess_keys, why_no_outcome
from gmse_core.starter.profile import Profile, profile_file
from gmse_core.starter.sources import READING_KEYS, check_within
from gmse_core.starter.template import project_text

__all__ = [
    "READING_KEYS",
    "Form",
    "Profile",
    "ProjectFile",
    "check_publication",
    "check_within",
    "edited_text",
    "guess_keys",
    "profile_file",
    "project_text",
    "remedy_for",
    "why_no_outcome",
    "with_comments",
]

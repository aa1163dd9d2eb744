"""Check the project's key `sums` against the outcome's categories."""

from collections.abc import Sequence

from gmse_core.errors import Problem, quoted, unknown
from gmse_core.project.settings import Project


def problems_of_sums(project: Project, categories: Sequence[str]) -> list[Problem]:
    messages = []
    for name, members in project.sums.items():
        if name in categories:
            messages.append(f"The sum {quoted([name])} in 'sums' has the name of a category. Give it one of its own.")
        if not name.strip() or "=" in name:
            messages.append(f"A sum in 'sums' needs a name without an equals sign, unlike {quoted([name])}.")
        if not members:
            messages.append(f"The sum {quoted([name])} in 'sums' has no category. List at least one.")
        strangers = (member for member in members if member not in categories)
        messages += [str(unknown("category", item, categories, f"in the sum {quoted([name])}")) for item in strangers]
    return [Problem("sums", message) for message in messages]

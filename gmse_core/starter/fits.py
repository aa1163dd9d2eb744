"""What only a fit can tell about a project."""

from gmse_core.engine import Engine
from gmse_core.publication.programme import check_tables
from gmse_core.validation.remedies import Remedy, remedy


def remedy_for(engine: Engine, term: tuple[str, ...]) -> Remedy:
    """The change that the fit suggests for a term of `Engine.diagnostics("terms")`."""
    return remedy(engine._fitted, term)


def check_publication(engine: Engine) -> None:
    """Raises an error if any of the project's `tables` cannot be made."""
    check_tables(engine._fitted, engine._project.tables)

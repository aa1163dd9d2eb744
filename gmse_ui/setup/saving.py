"""Write the project file beside its data, where the server is the visitor's own machine."""

from collections.abc import Mapping
from pathlib import Path

from gmse_core import GmseError
from gmse_core.starter import ProjectFile
from gmse_ui.session.uploads import DataFile

PROJECT_FILE = "project.toml"


def _holds(folder: Path, file: DataFile) -> bool:
    path = folder / file.name
    try:
        if isinstance(file.content, Path):
            return path.samefile(file.content)
        return path.stat().st_size == len(file.content) and path.read_bytes() == file.content
    except (OSError, ValueError):
        return False


def save_beside(
    files: Mapping[str, DataFile], folder: Path, text: str, earlier: ProjectFile | None = None
) -> ProjectFile:
    """Only into a folder that has these very files, and over no project but this one's `earlier` save."""
    for file in files.values():
        if not _holds(folder, file):
            raise GmseError(f"That folder does not hold the '{file.name}' that you chose. Give the one that does.")
    path = folder / PROJECT_FILE
    if earlier and earlier.path == path.resolve() and not earlier.has_changed():
        earlier.replace(text)
        return ProjectFile.read(path)
    try:
        with path.open("xb") as target:
            target.write(text.encode())
    except FileExistsError:
        raise GmseError(f"'{path}' is there already. Rename it first, or download this one.") from None
    except OSError as error:
        raise GmseError(f"Cannot write '{path}': {error.strerror}. Download the project file instead.") from None
    return ProjectFile.read(path)

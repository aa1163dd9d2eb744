"""The project that a visitor is setting up or changing. It lives in their session, and nowhere else."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import Checked, Progress, check_project, fit_project, impute_into, is_snapshot, settings_of
from gmse_core.project import Project, parse_project
from gmse_core.starter import (
    READING_KEYS,
    Form,
    Profile,
    ProjectFile,
    check_within,
    edited_text,
    guess_keys,
    profile_file,
    project_text,
    with_comments,
)
from gmse_ui.session import access, launch
from gmse_ui.session.engine import identity, own_engine, use_own
from gmse_ui.session.jobs import LatestJobs
from gmse_ui.session.uploads import DataFile, on_disk

Result = TypeVar("Result")
Profiles = tuple[Profile | None, Profile | None]
# Keys that only the fit reads, so that a change to them needs no new check.
_NOT_CHECKED = ("title", "variable_labels")


@dataclass(eq=False)
class Draft:
    """Either of `files` that the visitor chose, or of the project file that the server `opened`."""

    form: Form = field(default_factory=Form)
    files: dict[str, DataFile] = field(default_factory=dict)
    opened: ProjectFile | None = None
    table: str | None = None  # the register, in a file that has several
    spare_column: str | None = None  # an unused one that the visitor asked to see
    refused: dict[str, str] = field(default_factory=dict)  # texts that the form did not take, by field
    advice: tuple[str, tuple[str, ...]] | None = None  # the remedy and the term that led here from the Model page
    saved: ProjectFile | None = None  # where a new project was last saved
    _fitted: tuple[Engine, Mapping[str, Any], object] | None = None  # with the keys and the files that it is of
    _guessed_from: Profiles | None = None
    _jobs: LatestJobs = field(default_factory=LatestJobs)

    @classmethod
    def of(cls, file: ProjectFile) -> "Draft":
        return cls(Form.of(file.keys), opened=file)

    @property
    def has_sample_file(self) -> bool:
        return "sample_file" in (self.opened.keys if self.opened else self.files)

    @property
    def may_read_units(self) -> bool:
        """A shared server's register is for its visitors to estimate from, not to look into."""
        return not self.opened or (access.is_own_machine() and not self.opened.project.database)

    @property
    def keys(self) -> dict[str, Any]:
        """The project's keys, with each file under the name that the user knows."""
        if self.opened:
            return self.form.keys()
        names = {key: file.name for key, file in self.files.items()}
        keys = {"title": Path(names["register"]).stem, "table": self.table, **self.form.keys(), **names}
        if self.has_sample_file and not keys.get("id"):
            keys.setdefault("linked", False)
        return {key: value for key, value in keys.items() if key != ("sample" if self.has_sample_file else "id")}

    def text(self) -> str:
        """The project file."""
        text = edited_text(self.opened.text, self.keys) if self.opened else project_text(self.keys)
        return with_comments(text, self.form.more_settings)

    def _parser(self, keys: Mapping[str, Any]) -> Callable[[Mapping[str, Path]], Project]:
        """A function of where the chosen files are on disk. Only the page's own thread knows who the visitor is."""
        if not self.opened:
            return lambda paths: parse_project({**keys, **paths})
        project = parse_project(keys, self.opened.path.parent)
        if not access.is_own_machine():
            check_within(project, self.opened.project)
        return lambda _: project

    def unsaved(self) -> list[str]:
        """The keys in which this differs from the opened file."""
        return self._differences(self.opened.keys) if self.opened else []

    def unfitted(self) -> list[str]:
        """The keys in which this differs from the fit of it that the other pages show."""
        if self._fitted and self.is_shown():
            _, keys, files = self._fitted
            return self._differences(keys) or ["register"] * (files != self._identities())
        return self.unsaved()

    def is_shown(self) -> bool:
        """Whether the other pages show this visitor's own fit of this draft."""
        return self._fitted is not None and self._fitted[0] is own_engine()

    def _differences(self, other: Mapping[str, Any]) -> list[str]:
        if not (self.opened or "register" in self.files):
            return ["register"]
        try:
            keys = self.keys
        except GmseError:
            return ["further settings"]
        return [key for key in {**keys, **other} if keys.get(key) != other.get(key)]

    def _identities(self) -> object:
        own = [(key, file.identity) for key, file in self.files.items()]
        return own, list(map(identity, self.opened.project.files if self.opened else ()))

    def _once(self, step: str, inputs: object, work: Callable[[dict[str, Path], Progress], Result]) -> Result:
        """Run a step in the background, unless its last run had the same inputs and files."""
        files = dict(self.files)

        def run(progress: Progress) -> Result:
            progress(0.05, "Reading the file")
            with on_disk(files) as paths:
                return work(paths, progress)

        return self._jobs.result(step, (repr(inputs), self._identities()), run)

    def profiles(self) -> Profiles:
        """Of the register and the sample's file, where they may be read. Each new file gets new guesses."""
        if not self.may_read_units:
            return None, None
        reading: dict[str, Any] = {key: self.keys.get(key) for key in READING_KEYS}
        own = {key: _latest(getattr(self.opened.project, key)) for key in ("register", "sample_file") if self.opened}

        def work(paths: dict[str, Path], _: Progress) -> tuple[Profile, Profile | None]:
            path, of_sample = (paths.get(key) or own.get(key) for key in ("register", "sample_file"))
            sample = profile_file(of_sample, Project(encoding=reading["encoding"])) if of_sample else None
            return profile_file(Path(str(path)), Project(**reading)), sample

        profiles = self._once("profile", reading, work)
        if not self.opened and profiles is not self._guessed_from:
            values = {name: texts for item in profiles if item for name, texts in item.texts.items()}
            self.form.follow_guesses(guess_keys(*profiles), values)
        self._guessed_from = profiles
        return profiles

    def check(self) -> Checked:
        keys = self.keys
        parsed, inputs = self._parser(keys), {key: value for key, value in keys.items() if key not in _NOT_CHECKED}
        return self._once("check", inputs, lambda paths, progress: check_project(parsed(paths), progress))

    def fit(self) -> Engine:
        keys = self.keys
        parsed = self._parser(keys)
        return self._once("fit", keys, lambda paths, progress: fit_project(parsed(paths), progress))

    def show(self) -> Project:
        """Have the other pages show this draft. One without edits is the server's project, which is fitted already."""
        if self.opened and not (self.unsaved() or self.opened.has_changed()):
            use_own(None)
            return self.opened.project
        use_own(engine := self.fit())
        self._fitted = engine, self.keys, self._identities()
        return settings_of(engine)

    def imputed(self, form: str, probabilities: bool) -> tuple[bytes, list[str]]:
        """The imputed register's file, and the notices of what its format cannot hold."""
        keys = self.keys
        parsed = self._parser(keys)

        def work(paths: dict[str, Path], progress: Progress) -> tuple[bytes, list[str]]:
            with io.BytesIO() as file:
                notices = impute_into(parsed(paths), file, form, probabilities, progress)
                return file.getvalue(), notices

        return self._once("impute", (keys, form, probabilities), work)


def _latest(data: object) -> Path | None:
    """The file, or the last of those for each period."""
    last = list(data.values())[-1] if isinstance(data, Mapping) else data
    return last if isinstance(last, Path) else None


def kept(name: str, value: Any, store: Callable[[Any], object]) -> dict[str, Any]:
    """Widget arguments that show `value` and hand a change to `store`, so that it survives a page change.

    The value is sent on every run, or a widget in a closed expander would open with its default.
    """
    key = f"setup.{name}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: store(st.session_state[key])}


def editable_path() -> Path | None:
    """The server's project file. The demo and a snapshot have none."""
    path = launch.project_path()
    return None if path is None or is_snapshot(path) else path


def of_server() -> Draft | None:
    """This visitor's copy of the server's project. It follows the file for as long as it has no edits."""
    draft: Draft | None = st.session_state.get("edited")
    is_old = draft is None or (
        draft.opened and draft.opened.has_changed() and not (draft.unsaved() or draft.is_shown())
    )
    if is_old and (path := editable_path()):
        draft = st.session_state["edited"] = Draft.of(ProjectFile.read(path))
    return draft


def current() -> Draft:
    """What Set-up shows: the server's project, unless there is none to change or the visitor turned to a new one."""
    edited = None if st.session_state.get("is_on_new_draft") else of_server()
    return edited or st.session_state.setdefault("draft", Draft())


def turn_to(new: bool) -> None:
    """Have Set-up show the new project or the server's. The other keeps its edits."""
    st.session_state["is_on_new_draft"] = new


def behind_the_pages() -> Draft | None:
    """The draft of the project that the other pages show, if that can be changed."""
    if own_engine() is None:
        return of_server()
    return next(
        (draft for key in ("draft", "edited") if (draft := st.session_state.get(key)) and draft.is_shown()), None
    )

"""Fit, save or download a draft, and say which of that is still to do."""

from pathlib import Path

import streamlit as st

from gmse_core import GmseError
from gmse_core.dashboard import FILE_FORMATS, settings_of
from gmse_core.domain import command_line
from gmse_core.project import Project
from gmse_core.starter import ProjectFile, check_publication
from gmse_ui.session import access, launch, link
from gmse_ui.session.draft import Draft, behind_the_pages
from gmse_ui.session.engine import opening_link, own_engine, use_own
from gmse_ui.setup import downloading
from gmse_ui.setup.roles import changes_in_words
from gmse_ui.setup.saving import PROJECT_FILE, save_beside
from gmse_ui.widgets import frame, notes
from gmse_ui.words import plain


def status(draft: Draft) -> None:
    """Whether the other pages and the project file have the visitor's edits."""
    name = plain(draft.opened.path.name) if draft.opened else ""
    if draft.opened and draft.opened.has_changed():
        changed = (
            f"**{name}** has changed since you opened it. Download your version, or discard your edits to open it."
        )
        st.warning(changed, icon=":material/warning:")
    if unfitted := draft.unfitted():
        st.warning(
            f"Not fitted yet: your changes to {plain(changes_in_words(unfitted))}. The other pages do not show them.",
            icon=":material/pending:",
        )
    elif draft.unsaved():
        st.info(f"Your edits are fitted, in this tab alone. They are not in **{name}**.", icon=":material/info:")
    elif draft.opened and behind_the_pages() is not draft:
        st.info("The other pages show the file that you set up, and not this project.", icon=":material/info:")
    elif draft.opened:
        saved = "Saved. " * st.session_state.pop("setup.saved", False)
        st.info(f"{saved}This is **{name}**, as the other pages show it.", icon=":material/info:")


def buttons(draft: Draft, ready: bool) -> None:
    with st.container(horizontal=True):
        asked = st.button("Fit and explore", type="primary", icon=":material/play_arrow:", disabled=not ready)
        is_saving = False
        if access.is_own_machine() and draft.opened:
            # Never disabled for want of an edit, since the click itself may commit the first.
            is_saving = st.button("Save the project", icon=":material/save:", disabled=not ready)
        elif access.is_own_machine():
            with st.popover("Save the project beside its data", icon=":material/save:", disabled=not ready):
                _save_new(draft, ready)
        name = draft.opened.path.name if draft.opened else PROJECT_FILE
        downloading.button("Download the project file", draft.text, name, disabled=not ready)
        if draft.opened and (draft.unsaved() or draft.is_shown()):
            with st.popover("Discard my edits", type="tertiary", icon=":material/undo:"):
                st.button(f"Go back to {plain(name)}", on_click=_reopen, args=(draft,))
    if not ready:
        st.caption("These wait until the problems under steps 2 and 3 are mended.")
    elif not draft.opened:
        st.caption(
            "A reload forgets all this. With the project file beside your data, `gmse app project.toml` opens it."
        )
    elif not access.is_own_machine():
        st.caption(
            "Only you see your edits, until a reload. To keep them, download the file for whoever runs the server."
        )
    if ready and is_saving:
        _save_opened(draft)
    if ready and asked:
        _fit(draft)


def _fit(draft: Draft) -> None:
    before = _shown_project(draft)
    try:
        _relink(before, draft.show())
    except GmseError as error:  # here, and not at the foot of a long page
        st.error(f"Not fitted. {plain(error)}", icon=":material/error:")
        return
    draft.advice = None
    st.switch_page(frame.script("explore"))


def _shown_project(draft: Draft) -> Project | None:
    """What the other pages show, if it is of this draft."""
    if engine := own_engine():
        return settings_of(engine) if draft.is_shown() else None
    return draft.opened.project if draft.opened else None


def _relink(before: Project | None, after: Project) -> None:
    """Keep the visitor's selection if all that it may name is still there."""
    keys = ("outcome", "period", "numeric", "recodes", "missing_values", "sums", "estimator", "estimators")
    is_alike = before and all(getattr(before, key) == getattr(after, key) for key in keys)
    if before and is_alike and set(before.variables) <= set(after.variables):
        link.update({"data": opening_link().get("data", [])})
    else:
        link.restart(opening_link())


def _reopen(draft: Draft) -> None:
    """Drop the draft and its fit. The pages then show the project file as it is now."""
    if draft.opened:
        before = _shown_project(draft) or draft.opened.project
        if draft.is_shown():
            use_own(None)
        try:
            _relink(before, ProjectFile.read(draft.opened.path).project)
        except GmseError:  # the page says why
            link.restart(opening_link())
    st.session_state.pop("edited", None)


def _save_opened(draft: Draft) -> None:
    if draft.opened is None:
        return
    try:
        if draft.unsaved():
            check_publication(draft.fit())  # a file that cannot be fitted would take every page down
        if (text := draft.text()) != draft.opened.text:
            draft.opened.replace(text)
    except GmseError as error:
        st.error(f"Not saved. {plain(error)}", icon=":material/error:")
        return
    _reopen(draft)
    st.session_state["setup.saved"] = True
    st.rerun()


def _save_new(draft: Draft, ready: bool) -> None:
    """A browser does not tell where an upload came from, so the visitor does."""
    with st.form("save", border=False):
        label = f"The folder that holds {plain(draft.files['register'].name)}"
        usual = draft.saved.path.parent if draft.saved else launch.data_folder() or Path.cwd()
        folder = st.text_input(label, str(usual), width=480, key="setup.folder")
        if not (st.form_submit_button("Save") and ready):
            return
    try:
        draft.saved = save_beside(draft.files, Path(folder.strip().strip('"')), draft.text(), draft.saved)
    except GmseError as error:
        st.error(plain(error), icon=":material/error:")
    else:
        st.success("Saved. This opens it from now on:")
        st.code(command_line(["gmse", "app", str(draft.saved.path)]), "bash", wrap_lines=True)


def imputed_download(draft: Draft) -> None:
    """The file is written once this is opened, so that what it cannot hold is told before the download."""
    box = st.expander("Download the register with a value in every row", key="setup.download", on_change="rerun")
    with box:
        if not box.open:
            return
        if draft.keys.get("count"):
            st.markdown("That needs a register with a row for each unit.")
            return
        register = draft.keys["register"]
        source = Path(register if isinstance(register, str) else "register")
        ending = source.suffix.lower()[1:]
        forms = ["parquet", "csv", "zsav" if ending == "zsav" else "sav", "dta"]
        own = {"sav": 2, "zsav": 2, "por": 2, "dta": 3}.get(ending, 0)
        form = st.radio("Format", forms, own, format_func=lambda form: FILE_FORMATS[form].label, horizontal=True)
        probabilities = not draft.form.has_quantity and st.checkbox("Add each category's probability")
        try:
            content, notices = draft.imputed(form, probabilities)
        except GmseError as error:
            st.error(plain(error), icon=":material/error:")
            return
        notes.show({}, notices)
        downloading.button("Download the imputed register", lambda: content, f"{source.stem}-imputed.{form}")

"""The Set-up page's first steps: the data, and their check."""

from collections.abc import Mapping, Sequence
from functools import partial

import streamlit as st

from gmse_core import GmseError
from gmse_core.dashboard import DataError, SeveralTablesError, ranked
from gmse_core.starter import Profile, why_no_outcome
from gmse_ui.session import launch, link
from gmse_ui.session.draft import Draft, Profiles, editable_path, kept, turn_to
from gmse_ui.session.engine import opening_link, use_own
from gmse_ui.session.uploads import choose_file
from gmse_ui.setup.roles import in_screen_words
from gmse_ui.widgets import notes
from gmse_ui.words import plain

_EXAMPLE = """recodes.age_class = { column = "age", bands = [30, 50, 70] }
missing_values = { education = ["99"] }
encoding = "cp1250"
"""
_SOURCES = {"register": "The register", "sample_file": "The sample", "codebook": "The codebook", "map": "The map"}
_SOURCES |= {"benchmarks": "Published totals", "database": "Database"}


def choose_files(draft: Draft) -> None:
    if launch.project_path() and not (editable_path() or draft.files):
        st.info(
            "The other pages show a snapshot, which has no register to fit again. To change it, open its project file "
            "with `gmse app`, and then write a new snapshot. Here you can set up another file.",
            icon=":material/info:",
        )
    with st.container(horizontal="register" in draft.files, vertical_alignment="center"):
        choose_file(draft.files, "register", "The register")
        _forget_button(draft)
    if "register" not in draft.files:
        draft.table = None
        st.caption(
            "CSV (also gzip or zip), Parquet, Excel, SPSS, Stata, SAS or R. Nobody else sees an upload: it stays "
            "in this browser tab's session, and goes when that ends."
        )
        st.stop()
    with st.expander("A separate sample, a codebook, recodes and other settings"):
        choose_file(
            draft.files,
            "sample_file",
            "The sample, if it is in a file of its own: linked by an id, or a survey without one",
        )
        choose_file(draft.files, "codebook", "A codebook with the columns variable, code and label")
        _further_settings(draft)


def show_sources(draft: Draft, keys: Mapping[str, object]) -> None:
    """Of an opened project, which alone says what the server reads."""
    files = {name: keys[key] for key, name in _SOURCES.items() if key in keys}
    listed = {name: ", ".join(item.values()) if isinstance(item, Mapping) else item for name, item in files.items()}
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(" · ".join(f"{name}: **{plain(text)}**" for name, text in listed.items()), width="content")
        st.button("Set up another file", type="tertiary", icon=":material/upload_file:", on_click=turn_to, args=(True,))
    with st.expander("Further settings: recodes, sums, tables and release rules"):
        _further_settings(draft)


def _further_settings(draft: Draft) -> None:
    text = draft.form.more_settings
    binding = kept("more", text, partial(setattr, draft.form, "more_settings"))
    height = min(420, 70 + 23 * max(3, text.count("\n")))
    st.text_area("Further settings, as lines of a project file", placeholder=_EXAMPLE, height=height, **binding)


def profiles(draft: Draft) -> Profiles:
    try:
        return draft.profiles()
    except SeveralTablesError as error:
        if draft.opened:
            raise
        binding = kept("table", None, partial(setattr, draft, "table"))
        st.selectbox("The file holds several tables. Which is the register?", error.tables, None, **binding)
        st.stop()


def about_columns(draft: Draft, register: Profile | None) -> None:
    if register is None:
        st.caption("These are the columns that the project uses. Others can be added in its file.")
    elif not draft.opened:
        st.caption(f"{register.n_rows:,} rows. The roles are guesses from the names and values: correct them.")
        if draft.has_sample_file and not draft.form.roles.get("id"):
            st.markdown(
                "No column is an id in both files, so they are **not linked**: the first gives the population's "
                "counts, and the second is a survey with its own copy of the variables."
            )


def check(draft: Draft, columns: Sequence[str], profiles: Profiles) -> bool:
    """Show the check of the data, and say whether it passed."""
    try:
        if not draft.form.outcome:
            register, sample = profiles
            why = f"{why_no_outcome(register, sample)} " if register and draft.form.lacks_guessed_outcome else ""
            raise GmseError(f"{why}Give one column the role “Outcome”{', or choose another file' * bool(why)}.")
        checked = draft.check()
    except GmseError as error:
        for problem in error.problems if isinstance(error, DataError) else [error]:
            st.error(plain(in_screen_words(str(problem), columns)), icon=":material/error:")
        return False
    draft.form.follow_categories(checked.categories)
    if ranked(checked.notices)[0]:  # green would wave a warning through
        st.info(plain(checked.summary), icon=":material/info:")
    else:
        st.success(plain(checked.summary), icon=":material/check_circle:")
    notes.show({}, [type(note)(in_screen_words(note, columns)) for note in checked.notices])
    return True


def _forget_button(draft: Draft) -> None:
    def forget() -> None:
        if was_shown := draft.is_shown():
            use_own(None)
            link.restart(opening_link())
        for key in ("draft", "run", "own_map") if draft.files or was_shown else ("draft",):
            st.session_state.pop(key, None)
        turn_to(new=False)

    if draft.files or draft.is_shown():
        label = "Remove my data and return to the server's project"
        st.button(label, type="tertiary", icon=":material/delete:", on_click=forget)
    elif editable_path():
        st.button("Return to the server's project", type="tertiary", icon=":material/arrow_back:", on_click=forget)

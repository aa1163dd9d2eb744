"""The publication on the Release page: tables are collected, and leave as the project file's lines or as a zip."""

import json
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import (
    ESTIMATORS,
    FORMATS,
    INTERNAL,
    RULE_PRESETS,
    check_filter,
    publication_zip,
    settings_of,
    with_title,
)
from gmse_core.domain import Condition, as_filter, command_line, describe, flag
from gmse_core.project import Table, parse_tables, table_name, tables_lines
from gmse_core.release import Release, Rules
from gmse_ui.session.engine import file_name, project_engine, project_name
from gmse_ui.session.jobs import Job
from gmse_ui.widgets.periods import all_periods
from gmse_ui.widgets.publishing import Request, linked_layout
from gmse_ui.widgets.view import View
from gmse_ui.words import plain


@dataclass
class _Collection:
    """A visitor's list, which starts as the project's."""

    engine: weakref.ref[Engine]
    tables: list[Table]
    job: Job[tuple[bytes, list[str]]] | None = None  # that makes the zip of this list
    titles: dict[str, str] = field(default_factory=dict)  # of tables that are not in the list, by their `_identity`

    def title_of(self, table: Table) -> str | None:
        listed = (item for item in self.tables if _identity(item) == _identity(table))
        return next(listed, {"title": self.titles.get(_identity(table))}).get("title")

    def give_title(self, table: Table, title: str) -> None:
        """A title belongs to a table's figures, so that it never heads other ones."""
        self.titles[_identity(table)] = title = " ".join(title.split())
        tables = [_with_title(item, title) if _identity(item) == _identity(table) else item for item in self.tables]
        if tables != self.tables:
            self.change(tables)

    def change(self, tables: list[Table]) -> None:
        if self.job:
            self.job.cancel()
        self.tables, self.job = tables, None


def _collection() -> _Collection:
    engine = project_engine()
    found: _Collection | None = st.session_state.get("publication")
    if found is None or found.engine() is not engine:
        found = st.session_state["publication"] = _Collection(weakref.ref(engine), list(settings_of(engine).tables))
    return found


def _name_words(engine: Engine, by: Sequence[str], conditions: Sequence[Condition], view: View) -> list[str]:
    kind = [view.noun] * view.share
    filters = (word for item in conditions for word in (item.variable, *["not"] * item.exclude, *item.levels))
    return [engine.outcome, *view.sum_parts, *kind, *["by"] * bool(by), *by, *filters]


def download_name(engine: Engine, request: Request) -> str:
    """Without an ending, such as education_by_province_gender_female."""
    chosen = request.selection
    conditions = [*filter(None, [chosen.only_period]), *chosen.conditions]
    return table_name(_name_words(engine, chosen.by, conditions, request.view))


def _current(engine: Engine, request: Request, release: Release, taken: Sequence[str] = ()) -> Table:
    """The page's table as an entry of `tables`. The latest period is not named, so the entry serves next year too."""
    chosen, view = request.selection, request.view
    dated = [item for item in [chosen.only_period] if item and item.levels != all_periods(engine)[-1:]]
    columns = dict(zip(release.dimensions, chosen.by, strict=False)).get(linked_layout(release).across)
    keys = {
        "name": table_name(_name_words(engine, chosen.by, [*dated, *chosen.conditions], view), taken),
        "outcome": engine.outcome,
        "by": chosen.by,
        "where": chosen.where if dated else as_filter(chosen.conditions, chosen.match_any),
        **view.asked.keywords,
        "margins": True,
        "columns": columns,
        "formats": ["csv", "xlsx"],
    }
    usual = {"outcome": engine.outcomes[0], "measure": "total", "estimator": engine.estimator, "confidence": 0.95}
    return parse_tables("tables", [{key: item for key, item in keys.items() if item and item != usual.get(key)}])[0]


def _figures(table: Table) -> Table:
    """The keys that decide what a table says."""
    return {key: item for key, item in table.items() if key not in ("name", "title", "formats", "table_id", "margins")}


def _identity(table: Table) -> str:
    """The same for tables with the same figures, however they are laid out."""
    return json.dumps({key: item for key, item in _figures(table).items() if key != "columns"}, sort_keys=True)


def _with_title(table: Table, title: str | None) -> Table:
    return {
        key: item
        for key, item in {"name": table["name"], **table, "title": title}.items()
        if item != "" and item is not None
    }


def titled(engine: Engine, request: Request, release: Release) -> Release:
    """The page's table under the title that the analyst or the project gave it."""
    return with_title(engine, release, _collection().title_of(_current(engine, request, release)))


def _title_input(table: Table, key: str, label: str) -> None:
    collection = _collection()
    st.session_state[key] = collection.title_of(table) or ""
    st.text_input(
        label,
        key=key,
        placeholder="Give this table a title of its own",
        label_visibility="collapsed",
        on_change=lambda: collection.give_title(table, st.session_state[key]),
    )


def title_button(engine: Engine, request: Request, release: Release) -> None:
    with st.popover("Title"), st.container(width=320):
        _title_input(_current(engine, request, release), "publication.title", "The table's title")


def add_button(engine: Engine, request: Request, release: Release) -> None:
    collection = _collection()
    table = _current(engine, request, release, [item["name"] for item in collection.tables])
    is_listed = _figures(table) in map(_figures, collection.tables)
    st.button(
        "In the publication" if is_listed else "Add to the publication",
        icon=":material/check:" if is_listed else ":material/library_add:",
        key="publication.add",
        disabled=is_listed,
        on_click=collection.change,
        args=([*collection.tables, _with_title(table, collection.title_of(table))],),
        help="The tab Publication, under the table, has the list.",
    )


def _described(engine: Engine, table: Table) -> str:
    """All that decides a table's figures, so that any two in the list can be told apart."""
    kind = "Rates" if table.get("among") else f"{str(table.get('measure', 'total')).capitalize()}s"
    outcome = str(table.get("outcome", engine.outcomes[0]))
    if len(engine.outcomes) > 1:
        kind = f"{engine.label(outcome)}: {kind.lower()}"
    if sums := table.get("categories"):
        kind += f" of {_listed(sums, '; ')}"
    if among := table.get("among"):
        kind += f" among {_listed(among, ' + ')}"
    by = " and ".join(map(engine.label, table.get("by", ())))
    parts = [f"{kind}, by {by}" if by else kind]
    if where := table.get("where"):
        try:
            if outcome == engine.outcome:
                check_filter(engine, where)
            parts.append(describe(where, engine.label))
        except GmseError as error:  # the project's own tables are not checked when it is opened
            parts.append(str(error))
    estimator = ESTIMATORS.get(str(table.get("estimator", engine.estimator)))
    parts += [estimator.label] if estimator else []
    parts += [f"confidence {table['confidence']}"] if "confidence" in table else []
    parts += [f"columns: {engine.label(table['columns'])}"] if "columns" in table else []
    return " · ".join([*parts, ", ".join(FORMATS[form].label for form in table.get("formats", ["csv"]))])


def _listed(names: object, joint: str) -> str:
    return joint.join(map(str, names)) if isinstance(names, list | dict) else str(names)


def list_block(engine: Engine, request: Request) -> None:
    collection = _collection()
    if not collection.tables:
        st.markdown("There is no table yet. Choose one, and press **Add to the publication** above it.")
        return
    for table in collection.tables:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(table['name'])}**  \n{plain(_described(engine, table))}", width="stretch")
            with st.container(width=280):
                _title_input(table, f"publication.title.{table['name']}", f"Title of {plain(table['name'])}")
            if st.button("Remove", f"publication.remove.{table['name']}", type="tertiary"):
                collection.change([other for other in collection.tables if other is not table])
                st.rerun()  # the whole page, since the button above the table may change
    if request.rules.is_trial:
        st.info("The publication keeps the project's rules, not this trial's.", icon=":material/info:")
    with st.container(horizontal=True):
        if st.button("Make the publication", icon=":material/folder_zip:", disabled=collection.job is not None):
            collection.job = collection.job or Job(partial(publication_zip, engine, collection.tables))
        lines = tables_lines(collection.tables)
        st.download_button(
            "Download the project file's lines", lines, "tables.toml", icon=":material/download:", on_click="ignore"
        )
    _zip(engine, collection)
    project = project_name()
    st.caption(
        "The tables follow the project's rules and are protected together, so they may withhold more than on this "
        "page. The list lasts until a reload. To keep it, put its lines in the project file, in place of any `tables`. "
        "This command then writes it:"
    )
    st.code(command_line(["gmse", "publish", *([project] if project else []), "--output", "publication"]), "bash")


def _zip(engine: Engine, collection: _Collection) -> None:
    if (job := collection.job) is None:
        return
    try:
        content, notices = job.wait()
    finally:
        if job.failed:
            collection.job = None
    st.warning(plain("\n".join([*notices, INTERNAL])), icon=":material/warning:")
    name = file_name(engine, "publication.zip")
    st.download_button("Download the zip", content, name, icon=":material/download:", type="primary", on_click="ignore")


def command_block(engine: Engine, request: Request, release: Release) -> None:
    project, rules, across = settings_of(engine), request.rules, linked_layout(release).across
    own = Rules.of(project)
    preset = rules.source if rules.source in RULE_PRESETS and rules.source != own.source else None
    flags = request.view.flags(engine) + flag("--columns", across) * (across != "category")
    flags += ["--rules", preset] if preset else []
    flags += ["--rounding", str(rules.rounding)] * (rules.rounding != own.rounding)
    title = _collection().title_of(_current(engine, request, release))
    flags += flag("--title", title) if title else []
    flags += ["--margins", "--output", file_name(engine, f"{download_name(engine, request)}.xlsx")]
    if Rules.of(project, preset, rules.rounding) == replace(rules, is_trial=False):
        st.caption("This command writes the same table. Another ending gives another format.")
    else:
        st.caption("Put this trial's rules in the project file. This command then writes it.")
    st.code(request.selection.command(engine, "release", *flags), language="bash", wrap_lines=True)

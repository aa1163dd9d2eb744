"""One row for each column, with its roles and its label."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from gmse_core.starter import Form, Profile
from gmse_ui.session.draft import Draft, kept
from gmse_ui.setup.roles import FURTHER, MAIN, ROLES
from gmse_ui.words import plain

_WIDTHS = (3.2, 2, 2.6, 2.2)
_MOST_UNUSED, _EXAMPLES = 15, 4


def _name(role: str) -> str:
    return ROLES[role][0] if role else "Not used"


def _meanings(roles: Sequence[str]) -> str:
    return "\n\n".join("**{}.** {}".format(*ROLES[role]) for role in roles)


def _examples(profile: Profile, column: str) -> str:
    texts, filled = profile.texts[column], (profile.codes[column] >= 0).mean()
    listed = ", ".join(text if len(text) <= 20 else text[:19] + "…" for text in texts[:_EXAMPLES])
    # A large file's profile is of some of its rows.
    count = f" … ({len(texts):,}{'+' * (profile.size < profile.n_rows)} values)" * (len(texts) > _EXAMPLES)
    return listed + count + f"; {1 - filled:.0%} empty" * bool(filled < 0.995) if texts else "Empty"


def _rows(draft: Draft, register: Profile | None, sample: Profile | None) -> dict[str, str]:
    """Each column's name, and what is said beside it."""
    project = draft.opened.project if draft.opened else None
    own = [*project.variables, *project.outcomes, *project.columns] if project else []
    # A project may spell a column in another case than its file does.
    spelt = {name.casefold(): name for name in own}
    rows: dict[str, str] = {}
    for profile in filter(None, (register, sample)):
        for name in profile.columns:
            rows.setdefault(name if name in own else spelt.get(name.casefold(), name), _examples(profile, name))
    recodes = draft.form.typed_keys().get("recodes", {})
    return rows | {name: "A recode" * (name in recodes) for name in (*own, *recodes) if name not in rows}


def table(draft: Draft, register: Profile | None, sample: Profile | None) -> list[str]:
    """Draw the columns, and return their names."""
    rows = _rows(draft, register, sample)
    options = ["", *(role for role in MAIN if role != ("sample" if draft.has_sample_file else "id"))]
    headings = {"Column": None, "Role": _meanings(options[1:]), "Also": _meanings(FURTHER["domains"]), "Label": None}
    for place, (heading, meaning) in zip(st.columns(_WIDTHS), headings.items(), strict=True):
        place.markdown(f"**{heading}**", help=meaning)

    # Hundreds of replicate weights would slow every click.
    spare = [name for name in rows if not draft.form.roles_of(name)][_MOST_UNUSED:]
    for column, examples in rows.items():
        if column not in spare or column == draft.spare_column:
            _row(draft.form, column, examples, options)
    if spare:
        binding = kept("spare", None, partial(setattr, draft, "spare_column"))
        st.selectbox(f"Show one of {len(spare):,} more columns that are not used", spare, None, width=400, **binding)
    return list(rows)


def _row(form: Form, column: str, examples: str, options: Sequence[str]) -> None:
    main, *further = form.roles_of(column) or [""]
    offered, name = list(dict.fromkeys([*FURTHER.get(main, ()), *further])), plain(column)

    def change_main(new: str) -> None:
        form.assign(column, [*filter(None, [new]), *(role for role in further if role in FURTHER.get(new, ()))])

    about, role, also, label = st.columns(_WIDTHS, vertical_alignment="center")
    about.markdown(f"**{name}**" + f" &ensp; :small[:gray[{plain(examples)}]]" * bool(examples))
    binding = kept(f"role.{column}", main if main in options else "", change_main)
    role.selectbox(f"Role of {name}", options, format_func=_name, label_visibility="collapsed", **binding)
    if offered:
        binding = kept(f"also.{column}", further, lambda new: form.assign(column, [main, *new]))
        also.multiselect(
            f"Further roles of {name}",
            offered,
            format_func=_name,
            placeholder="No further role",
            select_all=False,
            label_visibility="collapsed",
            **binding,
        )
    if main in ("outcome", "further_outcomes", "covariates", "domains", "period"):
        binding = kept(f"label.{column}", form.labels.get(column, ""), partial(form.labels.__setitem__, column))
        label.text_input(
            f"Label of {name}", placeholder="Label as in the file", label_visibility="collapsed", **binding
        )

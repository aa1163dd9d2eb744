"""The title, and one row for each category or a quantity's unit."""

from functools import partial

import streamlit as st

from gmse_core.starter import Form, edited_text
from gmse_ui.session.draft import Draft, kept
from gmse_ui.setup.fields import checked_text
from gmse_ui.words import plain


def title(draft: Draft) -> None:
    binding = kept("title", draft.keys.get("title", ""), partial(setattr, draft.form, "title"))
    st.text_input("Title", placeholder="The outcome's label", width=520, **binding)


def _set_unit(form: Form, unit: str) -> None:
    typed = {key: value for key, value in form.typed_keys().items() if key != "unit"}
    form.more_settings = edited_text(form.more_settings, typed | ({"unit": unit.strip()} if unit.strip() else {}))


def categories(draft: Draft) -> bool:
    """Draw them, and say whether all names are valid."""
    form, are_valid = draft.form, []
    if form.has_quantity:
        binding = kept("unit", draft.keys.get("unit", ""), partial(_set_unit, form))
        st.text_input("Unit", placeholder="Such as EUR a month", width=250, **binding)
        return True
    if form.outcome in form.typed_keys().get("recodes", {}):
        st.caption("The categories follow the outcome's recode, under Further settings.")
        return True

    def move(code: str, place: int) -> None:
        form.move_category(code, place - 1)

    if form.categories:
        st.caption("The categories, in the order and the words of your tables:")
    for place, (code, name) in enumerate(form.categories.items(), 1):
        with st.container(horizontal=True, vertical_alignment="center"):
            places, key = range(1, len(form.categories) + 1), f"{form.outcome}.{code}"
            binding = kept(f"place.{key}", place, partial(move, code))
            st.selectbox(f"Place of {plain(code)}", places, label_visibility="collapsed", width=90, **binding)
            label, rename = f"Name of {plain(code)}", partial(form.rename_category, code)
            are_valid.append(
                checked_text(draft, label, f"category.{key}", name, rename, label_visibility="collapsed", width=250)
            )
            if name != code:
                st.caption(f"{plain(code)} in the file")
    with st.container():
        if form.namings.get(str(form.outcome)):
            st.button("Use the file's own order and names", type="tertiary", on_click=form.reset_categories)
    return all(are_valid)

"""Release: the table as the public would see it. In preview mode, this is the public's page."""

import streamlit as st

from gmse_core.release.publishing import LIMITS_OF_PROTECTION
from gmse_ui import launch, maps, releasing, shell
from gmse_ui.loading import say
from gmse_ui.view import offer_multilevel

with shell.page("release"):
    for_analysts = not launch.is_preview()
    engine = shell.heading("What may be published" if for_analysts else say("Build a table"))
    request = releasing.sidebar(engine)
    release, shares, gain = releasing.release_for(engine, request)
    if release.table.empty:
        shell.stop_with(release.notes[0])

    if for_analysts:
        releasing.summary(release, shares)
        offer_multilevel(engine, gain)
    layout = releasing.table_block(engine, release)
    maps.map_block(engine, release)

    if for_analysts:
        releasing.heat_map(layout)
        releasing.advice_block(engine, request, release)
        st.subheader("What the rules do not protect against")
        st.markdown(LIMITS_OF_PROTECTION)

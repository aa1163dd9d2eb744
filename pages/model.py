"""Model: what was fitted on what."""

import streamlit as st

from gmse_ui import diagnosis, fit_report, shell
from gmse_ui.words import plain

with shell.page("model"):
    engine = shell.heading("The model")
    fit_report.summary(engine)
    for notice in engine.notices:
        st.info(plain(notice), icon=":material/info:")

    st.subheader("The sample's design")
    fit_report.design(engine)

    st.subheader("What the covariates miss")
    diagnosis.missed(engine)
    if st.toggle("Show the residuals of an external variable's levels"):
        diagnosis.residuals(engine)

    st.subheader("Register totals beside sample counts")
    fit_report.register_and_sample(engine)

    st.subheader("How well it predicts")
    diagnosis.prediction(engine)

    st.subheader("Coefficients")
    fit_report.coefficients(engine)

    st.subheader("Sparse cells")
    fit_report.sparse_cells(engine)

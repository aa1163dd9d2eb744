"""The baseline for a click: a Streamlit page with a switch, a fixed table and a fixed chart."""

import numpy as np
import pandas as pd
import plotly.express as px
import streamlit as st

st.set_page_config(layout="wide")
st.title("Baseline")
factor = 2 if st.sidebar.toggle("All but these") else 1
table = pd.DataFrame(
    {"province": np.repeat(range(9), 8), "category": list("abcdefgh") * 9, "estimate": np.arange(1, 73) * factor}
)
st.plotly_chart(px.bar(table, "province", "estimate", color="category", barmode="group"), key="cv", height=310)
st.dataframe(table)

"""One file a chart. Each takes tables and returns a Plotly figure, and none uses Streamlit."""

// Streamlit opens another page at a bare address, and the server then adds the selection as a second step of the
// browser's history. Back would stop at the bare one. So the selection goes along with the change of page.
if (!history.keepsSelection) {
  history.keepsSelection = true;
  const push = history.pushState.bind(history);
  history.pushState = (state, title, address) => {
    const next = new URL(address, location.href);
    if (next.pathname !== location.pathname && !next.search) next.search = location.search;
    push(state, title, next);
  };
}

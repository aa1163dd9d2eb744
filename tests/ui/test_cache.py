import gc
import weakref

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from gmse_core import Engine, GmseError
from gmse_ui.session import cache
from gmse_ui.widgets.frame import script
from tests.support.registers import fit


def test_a_repeated_question_is_shared_until_others_crowd_it_out(register, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ROWS", 100)
    engine, asked, estimate = fit(register), [], Engine.estimate
    monkeypatch.setattr(Engine, "estimate", lambda *given, **more: asked.append(1) or estimate(*given, **more))

    def is_computed(engine, **options):
        asked.clear()
        cache.table_of(engine, "estimate", "province", **options)
        return bool(asked)

    assert is_computed(engine) and not is_computed(engine)
    assert is_computed(engine, estimator="multilevel") and is_computed(fit(register))
    cache.shared(engine, "large", lambda _: pd.DataFrame({"x": range(99)}))
    assert is_computed(engine)


def test_a_session_does_not_keep_the_plots_that_it_has_seen():
    app = AppTest.from_file(str(script("explore")), default_timeout=60)
    app.session_state["routed"] = True
    seen = []
    for name in ("province", "gender", "age_class", "citizen"):
        app.query_params["by"] = name
        seen.append(weakref.ref(app.run().session_state["plotted"][1][0]))
    gc.collect()
    # Streamlit holds the state of the last two runs.
    assert [item() is None for item in seen] == [True, True, False, False]


def test_answers_and_failures_do_not_keep_an_engine_alive(register):
    engine = fit(register)
    cache.table_of(engine, "estimate")
    with pytest.raises(GmseError):
        cache.table_of(engine, "estimate", "no such variable")
    alive = weakref.ref(engine)
    del engine
    gc.collect()
    assert alive() is None

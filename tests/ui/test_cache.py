import gc
import weakref

import pandas as pd
import pytest

from gmse_core import GmseError
from gmse_ui.session import cache
from tests.support.registers import fit


def test_a_repeated_question_is_shared_until_others_crowd_it_out(register, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ROWS", 100)
    engine = fit(register)
    first = cache.table_of(engine, "estimate", "province")
    assert cache.table_of(engine, "estimate", "province") is first
    assert cache.table_of(engine, "estimate", "province", estimator="multilevel") is not first
    assert cache.table_of(fit(register), "estimate", "province") is not first
    cache.shared(engine, "large", lambda _: pd.DataFrame({"x": range(99)}))
    assert cache.table_of(engine, "estimate", "province") is not first


def test_answers_and_failures_do_not_keep_an_engine_alive(register):
    engine = fit(register)
    cache.table_of(engine, "estimate")
    with pytest.raises(GmseError):
        cache.table_of(engine, "estimate", "no such variable")
    alive = weakref.ref(engine)
    del engine
    gc.collect()
    assert alive() is None

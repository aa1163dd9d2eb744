import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmse_core import GmseError
from gmse_core.starter import ProjectFile, edited_text
from tests.support.registers import write_project

TEXT = """# The office's project
title = "No # comment"  # agreed in May
register = 'data\\\\register.csv'
covariates = [
    "age",  # five classes
    "gender",  # as registered
]
recodes.age = { bands = [30, 50] }  # by law
rounding = 5  # as last year
recodes.gender.labels = { 1 = "Male" }

# Labels
[variable_labels]
age = "Age"  # short

[[tables]]  # the first
name = "a"
where = { age = { max = inf } }

[[tables]]
name = "b"  # the second
"""
COMMENTS = [line[line.rindex("#") :] for line in TEXT.splitlines() if "#" in line]
KEYS = tomllib.loads(TEXT)
EDITS = {
    "title": ['"Città" # 1', None],
    "covariates": [["gender"], ["age", "job", "gender"], []],
    "recodes": [{"age": {"bands": [40]}}, KEYS["recodes"] | {"a b": {"order": ["x"]}}, {"gender": {"order": []}}, None],
    "rounding": [10, None],
    "variable_labels": [{"age": "Years", "job": "Job"}, {"job": "Job"}, None],
    "tables": [
        KEYS["tables"][1:],
        [{"name": "c", "by": ["age"]}, *KEYS["tables"]],
        [{"name": "a"}, {"name": "d"}],
        None,
    ],
    "interactions": [[["age", "gender"]]],
    "sums": [{"All of them": ["a", "b"]}],
}


@settings(max_examples=150)
@given(
    st.fixed_dictionaries({}, optional={key: st.sampled_from(values) for key, values in EDITS.items()}), st.booleans()
)
def test_any_edit_gives_its_keys_and_keeps_every_comment_and_the_line_ends(edits, is_of_windows):
    keys = {key: value for key, value in (KEYS | edits).items() if value is not None}
    edited = edited_text(TEXT.replace("\n", "\r\n") if is_of_windows else TEXT, keys)
    assert tomllib.loads(edited) == keys
    assert [comment for comment in COMMENTS if edited.count(comment) != 1] == []
    assert edited.count("\r\n") == edited.count("\n") * is_of_windows
    assert "register = 'data\\\\register.csv'" in edited


def test_an_edit_touches_its_own_lines_alone():
    assert edited_text(TEXT, KEYS) == TEXT
    edited = edited_text(TEXT, KEYS | {"rounding": 10, "covariates": ["age", "gender", "job"]})
    assert edited == TEXT.replace("= 5 ", "= 10 ").replace("registered\n", 'registered\n    "job",\n')


def test_a_file_in_another_encoding_is_read_and_a_changed_one_is_not_replaced(tmp_path, register):
    path = write_project(tmp_path, register, "title = 'Città'")
    path.write_bytes(path.read_text("utf-8").encode("utf-16"))
    file = ProjectFile.read(path)
    file.replace(edited_text(file.text, {**file.keys, "rounding": 5}))
    assert ProjectFile.read(path).keys == {**file.keys, "title": "Città", "rounding": 5}
    with pytest.raises(GmseError, match="has changed since"):
        file.replace("")

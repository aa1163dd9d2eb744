import pytest

import gmse_core
from gmse_core import GmseError
from tests.support.registers import assert_same_table, write_project


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_paths_start_from_the_file_in_any_editors_encoding(tmp_path, register, engine, encoding):
    path = write_project(tmp_path, register, 'title = "Città"')
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding)
    loaded = gmse_core.load(path)
    assert loaded.title == "Città"
    assert_same_table(loaded.estimate(by="province"), engine.estimate(by="province"))


@pytest.mark.parametrize("title", ["Образование".encode("cp1251"), "Città, ".encode() + "Forlì".encode("cp1252")])
def test_another_alphabet_or_a_mix_of_encodings_is_not_guessed(tmp_path, title):
    (tmp_path / "p.toml").write_bytes(b'outcome = "a"\ntitle = "' + title + b'"')
    with pytest.raises(GmseError, match=r"see line 2.*Save it as UTF-8"):
        gmse_core.load(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('covariate = ["a"]', "Unknown key 'covariate'. Did you mean 'covariates'"),
        ('register = "r.csv"\ncovariates = []', "'outcome' is missing"),
        ("covariates = 3", "'covariates' must be a list"),
        (r'register = "C:\data\r.csv"', "not valid TOML.*Windows path"),
        ('register = "r.csv"\noutcome = "a"\ncovariates = ["a"]', "also a covariate"),
        ('register = "r.csv"\noutcome = "a"\ncovariates = ["b"]', "Cannot open .*r.csv"),
    ],
)
def test_a_bad_project_names_the_cause(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(GmseError, match=message):
        gmse_core.load(tmp_path / "p.toml")

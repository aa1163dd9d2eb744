import site
import sys

import pytest

import run


@pytest.mark.parametrize("version", [(3, 10), (3, 15)])
def test_a_python_that_will_not_do_is_named(monkeypatch, version):
    monkeypatch.setattr(sys, "version_info", version)
    with pytest.raises(SystemExit, match=r"from 3.11 to 3.14, and this is 64-bit Python 3.1[05]\."):
        run.main([])


def test_the_environment_is_made_anew_only_when_the_python_has_changed(monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "PYTHON", sys.executable)
    monkeypatch.setattr(run.subprocess, "call", calls.append)
    for version in ("3.11.1", "3.11.1", "3.12.0"):
        monkeypatch.setattr(sys, "version", version)
        run.make_environment()
    assert ["--clear" in command for command in calls] == [True, True]


def test_a_checkout_with_accents_is_found_in_any_code_page(monkeypatch, tmp_path):
    root = tmp_path / "Área de Łódź"
    link = root / ".venv/Lib/site-packages/_editable_impl_gmse_explorer.pth"
    link.parent.mkdir(parents=True)
    link.write_text(str(root), encoding="utf-8")
    monkeypatch.setattr(run, "ROOT", root)
    monkeypatch.setattr(run, "ENVIRONMENT", root / ".venv")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    run.link_by_relative_path()
    site.addsitedir(str(link.parent))
    assert link.read_bytes().isascii()
    assert sys.path[-1] == str(root)

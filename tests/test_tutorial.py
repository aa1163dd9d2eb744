import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gmse_core
from tests.support.reference import ROOT


@pytest.mark.slow
def test_the_tutorial_runs_as_written(gmse, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notes, keys = {}, ""
    for kind, block in re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8")):
        if kind == "toml":
            assert Path("register.toml").exists()
            keys += block
            Path("register.toml").write_text(keys, "utf-8")
        if kind == "csv":
            Path("published.csv").write_text(block, "utf-8")
        for line in block.splitlines() if kind == "sh" else ():
            program, *words = shlex.split(line)
            if program == "cp":
                shutil.copy(*words)
                continue
            status, _, notes[words[0]] = gmse(*words)
            assert status == 0, notes[words[0]]
    assert "--estimator multilevel" in notes["estimate"]
    assert re.search(r"The multilevel estimate: [^.]*\. Its 95% intervals hold 9[3-7]%", notes["validate"])

    published = pd.read_excel("education.xlsx", "Data")
    Path("first.toml").write_text(keys[: keys.index("register.2025")], "utf-8")
    expected = gmse_core.load("first.toml").release("province", margins=True, estimator="multilevel")
    pd.testing.assert_series_equal(published["estimate"], expected["estimate"], check_dtype=False)
    assert published["estimate"].count() > 70 and (published["estimate"].dropna() % 5 == 0).all()

    agreed = pd.read_csv("agreed.csv").query("province == 'Total'").set_index("category")["estimate"]
    assert (agreed["PhD"], agreed["Upper secondary"]) == (1140, 55300 + 59300)
    rates = pd.read_excel("rates.xlsx", "Data").query("category != 'Total'").groupby("gender")["estimate"]
    assert (rates.count() == 3).all() and ((rates.sum() - 1).abs() < 0.002).all()

    assert pd.read_csv("publication/by_province.csv").equals(pd.read_csv("agreed.csv"))
    everyone, citizens = (
        pd.read_csv(f"publication/{name}.csv").groupby("municipality")["estimate"].sum(min_count=1)
        for name in ("by_municipality", "citizens")
    )
    foreigners = pd.read_csv("register.csv").query("citizen != 'Yes'")["municipality"].value_counts()
    few = foreigners.index[foreigners < 10]
    assert len(few) > 20 and (everyone - citizens)[few].isna().all()
    # Foreigners under 100 with one or two real answers are protected too. Where they are more, nearly all are shown.
    assert (everyone - citizens)[foreigners.index[foreigners >= 100]].notna().mean() > 0.9
    assert "by_municipality and citizens" in Path("publication/quality.html").read_text("utf-8")
    assert Path("publication/public.zip").exists()

    manifest = json.loads(Path("publication-2025/manifest.json").read_text("utf-8"))
    assert [table["periods"] for table in manifest["tables"]] == [["2025"]] * 3
    report = Path("publication-2025/quality.html").read_text("utf-8")
    revised = re.findall(r">(\w+)</th><td>(\d+)</td>", report[report.index("S.17.2.1") : report.index("S.18 ")])
    assert revised == [(name, "2024") for name in ("by_province", "by_municipality", "citizens")]
    assert "Mean revision" in report and "calls no difference" not in notes["publish"]

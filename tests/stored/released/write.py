"""Record what a release stores and offers, in a folder beside this file that is named after its commit.

Run it once, with a checkout of that commit first on the path: PYTHONPATH=CHECKOUT python write.py COMMIT
"""

import argparse
import html
import inspect
import json
import os
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import gmse_core
from gmse_core.cli import main
from gmse_core.domain.saved import domains_to_json

HERE = Path(__file__).parent
KEYS = """
register = "../register.csv"
outcome = "education"
covariates = ["age", "gender", "income"]
domains = ["province", "town"]
area = "town"
sample = "sampled"
numeric = ["income"]
cluster = "home"
recodes.province = { merge = { North = ["MI", "FC"] } }
"""
DESIGN = 'weight = "w"\nstratum = "province"\npsu = "school"\nperturbation = true\nlanguage = "it.po"\n'
DOMAINS = {"Poor women": {"gender": ["Female"], "income": {"max": 9}}, "Not young": {"not": {"age": ["young"]}}}
LINKS = [
    {"by": ["town"], "in.gender": ["Female"], "not.age": ["young"], "in.income": ["5..20"], "confidence": ["0.9"]},
    {"by": ["province", "age"], "in.gender": ["Male"], "in.income": ["..4"], "match": ["any"], "show": ["share"]},
    {"by": [""], "sum": ["level 1", "level 3"], "estimator": ["observed"], "cv": ["cv"], "against": ["estimate"]},
]


# From the third release on: periods, a rate and a publication. The earlier year has the register's first rows.
YEARLY = """period = "year"
tables = [
    { name = "series", by = ["year", "province"], margins = true, formats = ["csv", "px"], title = "By year" },
    { name = "women", by = ["town"], where = { gender = ["Female"], age = ["old"] } },
    { name = "rate", by = ["age"], measure = "share", among = ["level 1", "level 2"], formats = ["json"] },
]
"""
RATE = {"by": ["year", "age"], "measure": "share", "among": ["level 1", "level 2"]}
YEARLY_LINKS = [
    {"by": ["province"], "period": ["2022"]},
    {"by": ["age"], "period": ["2022"], "show": ["share"], "among": ["level 1", "level 2"]},
]
CHANGE_LINK = {"by": ["province"], "compare": ["periods"], "since": ["2022"]}
RELEASE_LINKS = [
    {"by": ["province", "age"], "period": ["2022"], "columns": ["age"], "rounding": ["5"]},
    {"by": ["age"], "caution_cv": ["0.1"], "suppress_cv": ["0.4"], "minimum_units": ["20"]},
]


def signatures():
    """The parameters of each public function and method; a property has none."""
    public = {name: getattr(gmse_core, name) for name in gmse_core.__all__}
    for owner in ("Engine", "Replicates"):
        public |= {f"{owner}.{name}": item for name, item in vars(public[owner]).items() if not name.startswith("_")}
    return {
        name: [f"{item.name}:{item.kind.name}" for item in inspect.signature(function).parameters.values()]
        if inspect.isfunction(function)
        else []
        for name, function in public.items()
    }


def flags():
    """Each command's flags, from the parser that `main` is about to use."""
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            main([])
        except SystemExit:
            commands = parse.call_args[0][0]._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def opened(script, link):
    from streamlit.testing.v1 import AppTest

    app = AppTest.from_file(str(script), default_timeout=120)
    app.session_state["routed"] = True
    app.query_params.update(link)
    return app.run()


def shown(script, link):
    """The estimates in a page's table."""
    return opened(script, link).dataframe[0].value.select_dtypes(float).iloc[:, 0].tolist()


def understood(script, link):
    """What the Release page makes of a link: its table's headings, and the numbers in the rules under it."""
    page = next(
        item.proto.body for item in opened(script, link).get("html") if '<table class="release' in item.proto.body
    )
    notes = re.search(r"(?s)<b>Notes\.</b>(.*?)</p>", page)[1]
    return [re.findall(r'scope="col">(.*?)<', page), re.findall(r"\d[\d.]*%|\d+", html.unescape(notes))]


def write_yearly(folder, checkout):
    project = folder / "project.toml"
    main(["publish", str(project), "--output", str(folder / "publication")])
    return {
        "rates": gmse_core.load(project).estimate(**RATE)[["estimate", "gmse", "cv"]].to_dict("list"),
        "changes": shown(checkout / "pages/compare.py", CHANGE_LINK),
        "release_links": [[link, understood(checkout / "pages/release.py", link)] for link in RELEASE_LINKS],
    }


def write(folder):
    checkout, project, is_first = Path(gmse_core.__file__).parents[1], folder / "project.toml", folder.name == "522413c"
    folder.mkdir()
    if not is_first:
        shutil.copy(checkout / "assets/locales/it.po", folder)
    keys = KEYS.lstrip() + ('inclusion_probability = "pi"\n' if is_first else DESIGN)
    if is_yearly := hasattr(gmse_core.Engine, "publish"):
        (folder / "2022.csv").write_text("".join((HERE / "register.csv").read_text().splitlines(True)[:801]))
        keys = keys.replace('"../register.csv"', '{ 2022 = "2022.csv", 2023 = "../register.csv" }') + YEARLY
        keys = keys.replace('language = "it.po"\n', "")
    project.write_text(keys)
    main(["build", str(project)])
    (folder / "domains.json").write_text(domains_to_json(DOMAINS))
    engine, found = gmse_core.load(project), {"signatures": signatures(), "flags": flags()}
    table = engine.estimate("province", domains=gmse_core.load_domains(folder / "domains.json"))
    found["figures"] = table[["estimate", "gmse", "cv"]].to_dict("list")
    if not is_first:
        main(["init", str(HERE / "register.csv"), "--output", str(folder / "guessed.toml")])
        found["guessed"] = gmse_core.load(folder / "guessed.toml").estimate()["estimate"].tolist()
        found["sizes"] = (
            engine.release(["town", "gender"], margins=True).query("category == 'Total'")["estimate"].tolist()
        )
        os.environ["GMSE_PROJECT"] = str(project)
        links = LINKS + YEARLY_LINKS * is_yearly
        found["links"] = [[link, shown(checkout / "pages/explore.py", link)] for link in links]
    if is_yearly:
        found |= write_yearly(folder, checkout)
    (folder / "recorded.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    write(HERE / sys.argv[1])

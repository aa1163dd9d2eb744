"""Every command's flags. Nothing heavy is imported here, so that help comes at once."""

import argparse
from pathlib import Path
from typing import Any

from gmse_core.names import ESTIMATOR_OFFERS, FORMATS, MEASURES, METHODS, RULE_PRESETS, SEPARATORS, SNAPSHOT_SUFFIX

_TABLE_FORMATS = ("table", "csv", "json")
READING = {
    "table": (str, "the sheet, R object or zip member"),
    "encoding": (str, "such as cp1250"),
    "separator": (str, "such as ;"),
    "header_row": (int, "the row of column names, from 1"),
}


class _AfterSum(argparse.Action):
    """Keeps each --value together with the --sum before it, or with None."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.value = [*namespace.value, (namespace.sum[-1] if namespace.sum else None, values)]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gmse", description="Totals and their errors for any domain of a mass-imputed register."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for add in (_app, _starting, _estimate, _validate, _release, _publish, _impute, _build):
        add(commands)
    return parser


def _add_loudness(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--quiet", "-q", action="store_true", help="print no notes and no progress")
    either.add_argument("--verbose", action="store_true", help="print every note in full")


def add_command(commands: Any, name: str, summary: str, run: str) -> argparse.ArgumentParser:
    """Add a command that works on a project. `run` is its module and its name."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument(
        "project", nargs="?", type=Path, metavar="PROJECT", help="a project file or a snapshot (default: the demo)"
    )
    _add_loudness(parser)
    parser.set_defaults(run=run)
    return parser


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", action="append", default=[], metavar="COL", help="break down by COL; repeatable")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COL=V1,V2",
        help="keep these levels, or all but these with COL!=V1,V2, or a range of a number with COL=18..64; repeatable",
    )
    parser.add_argument("--any", action="store_true", help="keep units that pass any --where, not all of them")
    parser.add_argument("--domains", type=Path, metavar="FILE", help="named domains, as the Compare page saves them")


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--outcome", metavar="COL", help="one of the project's outcomes; default: the first")
    parser.add_argument(
        "--measure", choices=MEASURES, default="total", help="totals, or shares, means or medians within each domain"
    )
    parser.add_argument(
        "--among",
        action="append",
        default=[],
        metavar="C1,C2",
        help="with --measure share: rates, whose denominator is these categories' total; repeatable",
    )
    parser.add_argument(
        "--sum",
        action="append",
        default=[],
        metavar="NAME=C1,C2",
        help="report this sum instead of the single categories; for a quantity, the units in a range, as NAME=..9000; "
        "NAME alone for one of the project's; repeatable",
    )
    parser.add_argument(
        "--value",
        action=_AfterSum,
        default=[],
        metavar="CATEGORY=NUMBER",
        help="for estimate: a category's value in the --sum NAME before it, for --measure mean; repeatable",
    )
    parser.add_argument(
        "--estimator",
        choices=list(ESTIMATOR_OFFERS),
        help=" ".join(f"{name}: {item.advice}" for name, item in ESTIMATOR_OFFERS.items()) + " Default: the project's.",
    )
    parser.add_argument("--confidence", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")


def _app(commands: Any) -> None:
    parser = add_command(commands, "app", "Open the dashboard.", "app.app")
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="default: 127.0.0.1, this machine alone")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--data-folder", type=Path, metavar="DIR", help="the Set-up page may open files in DIR")
    parser.add_argument("--preview", action="store_true", help="serve outside users: released figures alone")
    parser.add_argument("--secrets", type=Path, metavar="FILE", help="a Streamlit secrets file with an [auth] section")
    parser.add_argument("--behind-proxy", action="store_true", help="a proxy in front of this server checks access")
    parser.add_argument("--base-path", metavar="PREFIX", help="serve under /PREFIX")


def _starting(commands: Any) -> None:
    summary = "Write a commented project file for a data file."
    parser = commands.add_parser("init", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("file", type=Path, metavar="FILE", help="the register, or a table of the population's counts")
    parser.add_argument(
        "sample", type=Path, nargs="?", metavar="SAMPLE", help="the survey, if it has a file of its own"
    )
    parser.add_argument("--output", type=Path, metavar="PROJECT", help="default: FILE's name with .toml, beside it")
    parser.add_argument("--force", action="store_true", help="replace an existing project file")
    for key, (kind, meaning) in READING.items():
        parser.add_argument(f"--{key.replace('_', '-')}", type=kind, help=meaning)
    _add_loudness(parser)
    parser.set_defaults(run="starting.init")
    add_command(commands, "check", "List every problem in a project and its data.", "starting.check")


def _estimate(commands: Any) -> None:
    parser = add_command(commands, "estimate", "Print totals, GMSE and CV for a selection.", "estimate.estimate")
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--components", action="store_true", help="add the parts of gmse_full")
    parser.add_argument(
        "--difference",
        nargs=2,
        metavar=("FIRST", "SECOND"),
        help="print FIRST less SECOND instead; each is COL=V1,V2 or a name from --domains",
    )
    parser.add_argument("--format", choices=_TABLE_FORMATS, default="table")


def _validate(commands: Any) -> None:
    parser = add_command(
        commands, "validate", "Check the errors on held-out units, or by resampling.", "validate.validate"
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="holdout",
        help="default: holdout, which checks cv_full; the others check the paper's formula",
    )
    parser.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="default: 1000; for monte-carlo 10000, as 100 × 100; for multilevel 200; holdout has none",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--workers", type=int, metavar="N", help="default: all cores; the result is the same")
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--format", choices=_TABLE_FORMATS, default="table")


def _release(commands: Any) -> None:
    parser = add_command(commands, "release", "Print or export a table as it may be published.", "release.release")
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--format", choices=["table", *FORMATS], help="default: by the ending of --output, or table")
    parser.add_argument("--output", type=Path, metavar="FILE", help="write to FILE, whole or not at all")
    parser.add_argument("--title", metavar="TEXT", help="the table's title; default: the project's")
    parser.add_argument("--margins", action="store_true", help="add the totals; xlsx, px and html always have them")
    parser.add_argument("--columns", metavar="COL", help="the variable across an xlsx or html table; default: category")
    parser.add_argument("--briefing", action="store_true", help="put the internal briefing in front of an html table")
    parser.add_argument("--table-id", metavar="ID", help="the MATRIX of a px table; default: made from its content")
    parser.add_argument("--rules", choices=list(RULE_PRESETS), help="use this preset's thresholds, not the project's")
    parser.add_argument("--rounding", type=int, metavar="N", help="round totals to a multiple of N")
    parser.add_argument(
        "--separator", choices=[*SEPARATORS, "tab"], default=",", metavar="CHAR", help="for csv: , ; | or tab"
    )
    parser.add_argument("--decimal", choices=[".", ","], default=".", metavar="CHAR", help="for csv: . or ,")


def _publish(commands: Any) -> None:
    summary = "Write the project's tables, protected together, with an index and a quality report."
    parser = add_command(commands, "publish", summary, "publish.publish")
    parser.add_argument(
        "--output", "-o", required=True, type=Path, metavar="DIR", help="a new folder, or that of an earlier run"
    )
    parser.add_argument(
        "--previous", type=Path, metavar="DIR", help="an earlier publication: to protect both, and list revisions"
    )


def _impute(commands: Any) -> None:
    parser = add_command(
        commands, "impute", "Write the register with a value of the outcome in every row.", "impute.impute"
    )
    parser.add_argument(
        "--output",
        required=True,
        metavar="FILE",
        help="a .parquet, .csv, .sav, .zsav or .dta file; for a database, a new table's name",
    )
    parser.add_argument("--probabilities", action="store_true", help="add each category's probability")
    parser.add_argument("--seed", type=int, metavar="N", help="default: the project's")


def _build(commands: Any) -> None:
    parser = add_command(
        commands, "build", "Fit a project and write it as a snapshot, which opens at once.", "build.build"
    )
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FILE", help=f"default: the project's name with {SNAPSHOT_SUFFIX}"
    )

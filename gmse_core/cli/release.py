"""`gmse release`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from gmse_core.cli.common import add_command, check_output, open_project, print_table, tell
from gmse_core.cli.question import add_question, read_question
from gmse_core.cli.selection import add_selection, read_selection
from gmse_core.errors import GmseError
from gmse_core.export.files import replacing
from gmse_core.export.formats import FORMATS, export
from gmse_core.project.settings import RULE_PRESETS, SEPARATORS
from gmse_core.release.briefing import brief
from gmse_core.release.judging import judge
from gmse_core.release.publishing import LIMITS_OF_PROTECTION, publish
from gmse_core.release.rules import Rules
from gmse_core.table.question import parse_question


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "release", "Print or export a table as it may be published.", _release)
    add_selection(parser)
    add_question(parser)
    parser.add_argument("--format", choices=["table", *FORMATS], help="default: by the ending of --output, or table")
    parser.add_argument("--output", type=Path, metavar="FILE", help="write to FILE, whole or not at all")
    parser.add_argument("--margins", action="store_true", help="add the totals; xlsx, px and html always have them")
    parser.add_argument("--columns", metavar="COL", help="the variable across an xlsx or html table; default: category")
    parser.add_argument("--briefing", action="store_true", help="put the internal briefing in front of an html table")
    parser.add_argument("--rules", choices=list(RULE_PRESETS), help="use this preset's thresholds, not the project's")
    parser.add_argument("--rounding", type=int, metavar="N", help="round totals to a multiple of N")
    parser.add_argument(
        "--separator", choices=[*SEPARATORS, "tab"], default=",", metavar="CHAR", help="for csv: , ; | or tab"
    )
    parser.add_argument("--decimal", choices=[".", ","], default=".", metavar="CHAR", help="for csv: . or ,")


def _format(options: argparse.Namespace) -> str:
    form = options.format or "table"
    if options.output and not options.format:
        endings = [name for name, item in FORMATS.items() if options.output.name.lower().endswith(item.suffix)]
        form = max(endings, key=lambda name: len(FORMATS[name].suffix), default="table")
    if form == "table" and options.output:
        raise GmseError(f"Say how to write '{options.output.name}', with a --format of {', '.join(FORMATS)}.")
    if form != "table" and not (FORMATS[form].is_text or options.output) and sys.stdout.isatty():
        raise GmseError(f"{FORMATS[form].label} is not text. Name a file with --output.")
    if options.briefing and form != "html":
        raise GmseError("--briefing goes with --format html.")
    if options.domains:
        raise GmseError("Named domains may overlap, and their differences cannot be protected. Use --by and --where.")
    return form


def _release(options: argparse.Namespace) -> None:
    form = _format(options)
    check_output(options.output, options.project)
    engine = open_project(options)
    fitted, selection = engine._fitted, read_selection(engine, options)
    question = parse_question(fitted, **read_question(engine, options))
    rules = Rules.of(fitted.project, options.rules, options.rounding)
    judged = judge(fitted, selection["by"], selection["where"], question, rules)
    release = publish(fitted, judged, selection["where"], question, rules)
    if not (options.margins or form in ("xlsx", "html", "px")):
        release = release.without_margins()
    tell([*release.notes, LIMITS_OF_PROTECTION])
    if form == "table" or (release.table.empty and form in ("csv", "json") and not options.output):
        print_table(release.table, form)
        return
    content = export(
        release,
        form,
        across=options.columns,
        separator=options.separator.replace("tab", "\t"),
        decimal=options.decimal,
        briefing=brief(fitted, rules, question.estimator) if options.briefing else None,
        is_piped=not options.output,
    )
    if options.output:
        with replacing(options.output) as file:
            file.write(content)
    else:
        sys.stdout.buffer.write(content)

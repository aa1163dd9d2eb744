"""`gmse release`."""

import argparse
import sys

from gmse_core.cli.common import check_output, data_notes, open_project, print_table, tell, teller
from gmse_core.cli.question import read_question
from gmse_core.cli.selection import read_selection
from gmse_core.errors import GmseError
from gmse_core.export.files import replacing
from gmse_core.export.formats import export
from gmse_core.names import FORMATS, format_of
from gmse_core.release.briefing import brief
from gmse_core.release.publishing import LIMITS_OF_PROTECTION, make_release
from gmse_core.release.rules import Rules
from gmse_core.table.question import question_for


def _format(options: argparse.Namespace) -> str:
    form = options.format or "table"
    if options.output and not options.format:
        form = format_of(options.output.name) or "table"
    if form == "table" and options.output:
        raise GmseError(f"Say how to write '{options.output.name}', with a --format of {', '.join(FORMATS)}.")
    if form != "table" and not (FORMATS[form].is_text or options.output) and sys.stdout.isatty():
        raise GmseError(f"{FORMATS[form].label} is not text. Name a file with --output.")
    if options.briefing and form != "html":
        raise GmseError("--briefing goes with --format html.")
    if options.table_id is not None and form != "px":
        raise GmseError("--table-id goes with --format px.")
    if options.domains:
        raise GmseError("Named domains may overlap, and their differences cannot be protected. Use --by and --where.")
    return form


def release_command(options: argparse.Namespace) -> None:
    form = _format(options)
    check_output(options.output, options.project)
    engine = open_project(options)
    fitted, selection = engine._fitted, read_selection(engine, options)
    question = question_for(fitted, read_question(engine, options))
    rules = Rules.of(fitted.project, options.rules, options.rounding)
    release = make_release(fitted, selection["by"], selection["where"], question, rules, options.title)[0]
    tell(
        options,
        data_notes(engine),
        [*release.notices, *release.notes, *filter(None, [rules.doubt]), LIMITS_OF_PROTECTION],
    )
    if form == "table" or (release.table.empty and form in ("csv", "json") and not options.output):
        print_table(
            (release if options.margins else release.without_margins()).table, form, has_values=question.has_values
        )
        return
    content = export(
        release,
        form,
        margins=options.margins,
        across=options.columns,
        separator=options.separator.replace("tab", "\t"),
        decimal=options.decimal,
        briefing=brief(fitted, rules, question.estimator.name, among=question.among) if options.briefing else None,
        is_piped=not options.output,
        table_id=options.table_id,
        tell=teller(options),
    )
    if options.output:
        with replacing(options.output, teller(options)) as file:
            file.write(content)
    else:
        sys.stdout.buffer.write(content)

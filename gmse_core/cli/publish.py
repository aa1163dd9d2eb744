"""`gmse publish`."""

import argparse

from gmse_core.cli.common import data_notes, open_project, progress_shown, tell, teller
from gmse_core.publication.files import INTERNAL, Programme
from gmse_core.publication.folder import INDEX, check_folder, write_folder
from gmse_core.publication.previous import read_previous


def publish_command(options: argparse.Namespace) -> None:
    # A wrong folder should not cost a fit.
    check_folder(options.output)
    previous = options.previous and read_previous(options.previous)
    engine, notices = open_project(options), list[str]()
    programme = Programme.of(engine._fitted, engine._project.tables, engine.notices, previous)
    with progress_shown(options) as progress:
        write_folder(options.output, programme.files(progress, notices.append), teller(options))
    tell(options, data_notes(engine))
    options.verbose = True
    tell(options, [*dict.fromkeys(notices), INTERNAL])
    print(options.output / INDEX)

"""`gmse build`."""

import argparse
from pathlib import Path

from gmse_core.cli.common import check_output, data_notes, open_project, tell, teller
from gmse_core.export.files import replacing
from gmse_core.names import SNAPSHOT_SUFFIX
from gmse_core.snapshot.contents import CONFIDENTIAL, write_snapshot


def build_command(options: argparse.Namespace) -> None:
    output = options.output or (options.project or Path("demo")).with_suffix(SNAPSHOT_SUFFIX)
    check_output(output, options.project)
    with replacing(output, teller(options)) as file:
        engine = open_project(options)
        write_snapshot(engine._fitted, file)
    tell(options, [*data_notes(engine), CONFIDENTIAL])
    print(output)

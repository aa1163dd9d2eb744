"""`gmse build`."""

import argparse
from contextlib import suppress
from pathlib import Path

from gmse_core.cli.common import check_output, data_notes, open_project, progress_shown, tell, teller
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.export.files import replacing
from gmse_core.names import SNAPSHOT_SUFFIX
from gmse_core.progress import Progress
from gmse_core.snapshot.contents import CONFIDENTIAL, write_snapshot


def build_command(options: argparse.Namespace) -> None:
    output = options.output or (options.project or Path("demo")).with_suffix(SNAPSHOT_SUFFIX)
    check_output(output, options.project)
    with replacing(output, teller(options)) as file:
        engine = open_project(options)
        with progress_shown(options) as progress:
            _fit_all(engine, progress)
        write_snapshot(engine._fitted, file)
    tell(options, [*data_notes(engine), CONFIDENTIAL])
    print(output)


def _fit_all(engine: Engine, progress: Progress) -> None:
    """So that no visitor waits for a model. A pair that cannot be fitted says why when it is asked for.

    The demo is only for trying the command, so its snapshot leaves that for later.
    """
    if (outcomes := engine._fitted.outcomes) and not engine.synthetic:
        for names in outcomes.cells:
            with suppress(*[GmseError] * (len(names) > 1)):
                outcomes.fit(names, progress)

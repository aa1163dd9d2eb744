"""`gmse app`. The dashboard runs as a program of its own, since the library never imports Streamlit."""

import argparse
import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

from gmse_core.cli.common import add_command
from gmse_core.errors import GmseError
from gmse_core.project.file import read_project

_USUAL_PORTS = range(8501, 8551)


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "app", "Open the dashboard.", _app)
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="default: 127.0.0.1, this machine alone")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--data-folder", type=Path, metavar="DIR", help="the Set-up page may open files in DIR")


def _app(options: argparse.Namespace) -> int:
    if options.project:
        read_project(options.project)
    if options.data_folder and not options.data_folder.is_dir():
        raise GmseError(f"'{options.data_folder}' is not a folder. Check --data-folder.")
    port = _free_port(options.host, options.port)
    paths = {"GMSE_PROJECT": options.project, "GMSE_DATA_FOLDER": options.data_folder}
    environment = os.environ | {name: str(path.resolve()) if path else "" for name, path in paths.items()}
    command = [
        sys.executable,
        "-m",
        "gmse_ui.server",
        f"--server.address={options.host}",
        f"--server.port={port}",
        f"--server.headless={options.no_browser}",
    ]
    if os.name == "nt":
        return subprocess.call(command, env=environment)
    return os.execve(sys.executable, command, environment)


def _free_port(host: str, wanted: int | None) -> int:
    reason = ""
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
        except (OSError, OverflowError) as error:
            reason = str(error)
        else:
            return port
    raise GmseError(f"Cannot listen on {host}, port {port}: {reason}. Choose another --port or --host.")

"""`gmse app`. The dashboard runs as a program of its own, since the library never imports Streamlit."""

import argparse
import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

from gmse_core.cli.common import add_command
from gmse_core.cli.exposure import EXPOSED, find_sign_in, is_loopback
from gmse_core.errors import GmseError
from gmse_core.opening import source_files

_USUAL_PORTS = range(8501, 8551)


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "app", "Open the dashboard.", _app)
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="default: 127.0.0.1, this machine alone")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--data-folder", type=Path, metavar="DIR", help="the Set-up page may open files in DIR")
    parser.add_argument("--preview", action="store_true", help="serve outside users: released figures alone")
    parser.add_argument("--secrets", type=Path, metavar="FILE", help="a Streamlit secrets file with an [auth] section")
    parser.add_argument("--behind-proxy", action="store_true", help="a proxy in front of this server checks access")
    parser.add_argument("--base-path", metavar="PREFIX", help="serve under /PREFIX")


def _app(options: argparse.Namespace) -> int:
    source_files(options.project)  # a mistake in the project file shows here, not in the browser
    if options.data_folder and (options.preview or not options.data_folder.is_dir()):
        raise GmseError(f"--data-folder needs a folder, and no --preview. Check '{options.data_folder}'.")
    secrets = find_sign_in(options.secrets)
    is_guarded = options.preview or options.behind_proxy or secrets is not None
    if not (is_guarded or is_loopback(options.host)):
        raise GmseError(EXPOSED)

    port = _free_port(options.host, options.port)
    settings = [
        ("server.address", options.host),
        ("server.port", port),
        # Streamlit's own welcome comes with advertisements, in the terminal and on the page.
        ("logger.hideWelcomeMessage", True),
        ("server.headless", options.no_browser),
    ]
    if not is_guarded:  # a web page that points its own name at this machine must not get through
        settings += [
            ("server.allowedHosts", name) for name in dict.fromkeys(["localhost", "127.0.0.1", "::1", options.host])
        ]
    if options.preview:
        settings.append(("server.maxUploadSize", 1))
    if options.base_path:
        settings.append(("server.baseUrlPath", options.base_path.strip("/")))
    if secrets:
        settings.append(("secrets.files", secrets))
    launch = {
        "GMSE_PROJECT": options.project and options.project.resolve(),
        "GMSE_DATA_FOLDER": options.data_folder and options.data_folder.resolve(),
        "GMSE_PREVIEW": int(options.preview),
        "GMSE_BEHIND_PROXY": int(options.behind_proxy),
    }
    environment = os.environ | {name: str(value or "") for name, value in launch.items()}
    command = [sys.executable, "-P", "-m", "gmse_ui.server", *(f"--{name}={value}" for name, value in settings)]
    host = f"[{options.host}]" if ":" in options.host else options.host
    print(f"GMSE Explorer: http://{host}:{port}/{(options.base_path or '').strip('/')}  (Ctrl+C stops it)", flush=True)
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

"""`gmse app`. The dashboard runs as a program of its own, since the library never imports Streamlit."""

import argparse
import os
import socket
import subprocess
import sys

from gmse_core.dashboard.exposure import EXPOSED, find_sign_in, is_loopback
from gmse_core.errors import GmseError
from gmse_core.opening import source_files

_USUAL_PORTS = range(8501, 8551)


def app_command(options: argparse.Namespace) -> int:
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

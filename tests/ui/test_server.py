"""What `gmse_ui.server` changes inside Streamlit, also when a release of Streamlit has moved it."""

import subprocess
import sys
from types import ModuleType

import pytest

from gmse_ui import server

INTERNALS = ("streamlit.net_util", "streamlit.runtime.state.query_params")
# In a new process, where nothing has been changed yet. Sockets are mocks, and the server itself never starts.
START_AND_CHECK_AN_ORIGIN = """
import runpy, socket
from unittest import mock
from streamlit.web import bootstrap
from streamlit.web.server.server_util import is_url_from_allowed_origins

def serve(*arguments, **options):
    print("allowed:", is_url_from_allowed_origins("http://elsewhere.invalid"))

bootstrap.run = serve
with (
    mock.patch.object(socket.socket, "connect", side_effect=OSError) as connect,
    mock.patch.object(socket, "getaddrinfo", side_effect=OSError) as look_up,
):
    try:
        runpy.run_module("gmse_ui.server", run_name="__main__")
    finally:
        print("contacts:", connect.call_args_list + look_up.call_args_list)
"""


def test_a_foreign_origin_makes_the_server_contact_no_host():
    printed = subprocess.check_output([sys.executable, "-c", START_AND_CHECK_AN_ORIGIN], text=True)
    assert printed.splitlines() == ["allowed: False", "contacts: []"]


@pytest.fixture
def without_internals(monkeypatch):
    for name in INTERNALS:
        package, _, module = name.rpartition(".")
        monkeypatch.setitem(sys.modules, name, None)  # which makes its import fail
        monkeypatch.delattr(sys.modules[package], module)


def test_the_module_works_without_the_internals(without_internals):
    fresh = ModuleType(server.__name__)
    server.__spec__.loader.exec_module(fresh)
    fresh.forbid_address_lookups()
    assert not fresh.allow_long_links()


def test_internals_that_have_moved_are_found(without_internals, monkeypatch):
    moved = ModuleType("streamlit.moved")
    moved.get_external_ip = moved.get_internal_ip = lambda: "an address"
    moved.CLIENT_STATE_QUERY_STRING_MAX_FIELDS = 1000
    monkeypatch.setitem(sys.modules, moved.__name__, moved)
    server.forbid_address_lookups()
    assert (moved.get_external_ip(), moved.get_internal_ip()) == (None, None)
    assert [server.allow_long_links(), server.allow_long_links()] == [True, False]
    assert moved.CLIENT_STATE_QUERY_STRING_MAX_FIELDS > 1000

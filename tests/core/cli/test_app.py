"""When the command starts a server, and with what settings. No socket is opened."""

import pytest

SIGN_IN = "\n".join(
    ["[auth]", *(f'{key} = "x"' for key in ("redirect_uri", "cookie_secret", "client_id", "client_secret"))]
)


@pytest.fixture
def started(monkeypatch, tmp_path):
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    monkeypatch.setattr("gmse_core.cli.app._free_port", lambda host, port: 8501)
    monkeypatch.setattr("os.execve", lambda program, command, environment: calls.append((command, environment)))
    monkeypatch.setattr("subprocess.call", lambda command, env: calls.append((command, env)))
    return calls


def test_by_default_only_this_machines_names_are_served(gmse, started):
    gmse("app")
    assert {"--server.address=127.0.0.1", "--server.allowedHosts=localhost"} <= set(started[0][0])


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "stats.example"])
def test_analyst_mode_on_another_host_needs_a_guard(gmse, started, host):
    status, _, err = gmse("app", "--host", host)
    assert (status, started) == (2, [])
    assert "--behind-proxy" in err


def test_each_guard_is_enough_but_half_a_sign_in_is_not(gmse, started, tmp_path):
    secrets = tmp_path / "secrets.toml"
    secrets.write_text(SIGN_IN)
    assert "lacks server_metadata_url" in gmse("app", "--host", "0.0.0.0", "--secrets", secrets)[2]
    secrets.write_text(SIGN_IN + '\nserver_metadata_url = "x"')
    for flags in (["--secrets", secrets], ["--behind-proxy"], ["--preview"]):
        assert gmse("app", "--host", "0.0.0.0", *flags)[0] == 0
    assert [(env["GMSE_BEHIND_PROXY"], env["GMSE_PREVIEW"]) for _, env in started] == [("", ""), ("1", ""), ("", "1")]

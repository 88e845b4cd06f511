"""`es-gym play --web` as a process on loopback."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

import es_gym

pytest.importorskip("flask")
pytest.importorskip("waitress")
from es_gym.training.play.server import addresses, connection_limit

WINDOWS = sys.platform == "win32"
OPEN_FILES = 128
"""Half of macOS's default, so that the test itself can open more."""
LIMIT = f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, ({OPEN_FILES}, {OPEN_FILES}))"
RUN = "import runpy; runpy.run_module('es_gym.training.cli', run_name='__main__')"


@pytest.fixture
def server():
    """A day of contracts, served with few open files where the system limits those."""
    words = "play Contracts-v1 --date 2020-07-21 --set period_days=1 --web --port 0 --json"
    command = [sys.executable, "-c", RUN if WINDOWS else f"{LIMIT}; {RUN}", *words.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            said = ""
            while "Ctrl-C" not in said and (line := process.stderr.readline()):
                said += line
            assert "Ctrl-C" in said, said
            port = int(re.search(r"http://127\.0\.0\.1:(\d+)/#lecturer=", said)[1])
            yield SimpleNamespace(process=process, port=port, said=said)
        finally:
            process.kill()


def test_the_command_serves_a_crowd_until_ctrl_c_and_then_prints_the_board(server):
    def connect():
        return closing(HTTPConnection("127.0.0.1", server.port, timeout=60))

    def join(name):
        with connect() as own:
            body = json.dumps({"name": name})
            own.request("POST", "/api/join", body, {"Content-Type": "application/json"})
            return own.getresponse().status

    assert (join("A"), join("a")) == (200, 400)
    with ExitStack() as stack:
        crowd = [stack.enter_context(connect()) for _ in range(OPEN_FILES)]
        for connection in crowd:
            connection.connect()
        if not WINDOWS:
            assert "reached the connection limit" in server.process.stderr.readline()
        for connection in crowd:
            connection.request("GET", "/")
        for connection in crowd:  # the last wait until the first have closed
            assert connection.getresponse().status == 200
            connection.close()
    assert ("ulimit -n" in server.said) != WINDOWS
    if WINDOWS:  # a test cannot send Ctrl-C there
        return
    server.process.send_signal(signal.SIGINT)
    output, errors = server.process.communicate(timeout=60)
    (row,) = json.loads(output)
    assert (row["name"], row["steps"], row["gain"], server.process.returncode) == ("A", 0, None, 0)
    assert "Too many open files" not in errors


def test_the_limit_on_open_files_is_raised_where_that_is_allowed(monkeypatch):
    resource = pytest.importorskip("resource", reason="Windows has no such limit")
    monkeypatch.setattr("psutil.Process.num_fds", lambda _: 8)
    raised, unlimited = [], resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "setrlimit", lambda _, limits: raised.append(limits))

    def under(*limits):
        monkeypatch.setattr(resource, "getrlimit", lambda _: limits)
        return connection_limit()

    assert [under(1024, 4096), under(unlimited, unlimited), under(256, 256)] == [500, 500, 216]
    assert not raised
    assert [under(256, unlimited), under(256, 300)] == [500, 260]
    assert raised == [(540, unlimited), (300, 300)]
    with pytest.raises(es_gym.InputError, match="ulimit -n"):
        under(40, 40)


def test_a_server_on_every_network_names_each(monkeypatch):
    def card(*found):
        return [SimpleNamespace(family=family, address=address) for family, address in found]

    cards = {
        "loop": card((socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1")),
        "wifi": card((socket.AF_INET, "192.0.2.7"), (socket.AF_INET6, "fe80::1%wifi"), (17, "a:b")),
    }
    monkeypatch.setattr("psutil.net_if_addrs", lambda: cards)
    assert addresses("0.0.0.0", 80) == ["http://192.0.2.7:80/"]
    assert addresses("::1", 80) == ["http://[::1]:80/"]


def test_mistakes_in_the_command_get_one_line(cli, monkeypatch):
    def refusal(flags):
        status, _, errors = cli(f"play WindLease-v0 {flags}")
        assert (status, errors.count("\n")) == (2, 1)
        return errors

    assert "need --web" in refusal("--port 8001")
    assert "from 0 to 65535" in refusal("--web --port 70000")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in refusal(f"--web --host 127.0.0.1 --port {taken.getsockname()[1]}")
    monkeypatch.delitem(sys.modules, "es_gym.training.play.server")
    monkeypatch.setitem(sys.modules, "waitress.server", None)
    assert "'web' extra" in refusal("--web")

"""`es-gym play --web` as a process on loopback, and its page in Chromium."""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

pytest.importorskip("flask")
pytest.importorskip("waitress")
from es_gym.training.play.server import addresses

NAME = "<img src=x>"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def server():
    """Two days of the services market, with three rows of two mark-ups."""
    small = "--date 2020-07-21 --set days=2 --set hours=2 --set blocks=2"
    words = f"-m es_gym.training.cli play Services-v1 {small} --web --port 0 --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *words.split()], **pipes) as process:
        try:
            said = ""
            while "Ctrl-C" not in said and (line := process.stderr.readline()):
                said += line
            assert "Ctrl-C" in said, said
            players, lecturer = re.findall(r"http://127\.0\.0\.1:\S+", said)
            yield SimpleNamespace(process=process, players=players, lecturer=lecturer)
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C there")
def test_the_command_serves_until_ctrl_c_and_then_prints_the_board(server):
    def join(name):
        body, kind = json.dumps({"name": name}).encode(), {"Content-Type": "application/json"}
        with build_opener(ProxyHandler({})).open(Request(f"{server.players}api/join", body, kind)):
            pass

    join("A")
    with pytest.raises(HTTPError, match="400"):
        join("a")
    server.process.send_signal(signal.SIGINT)
    (row,) = json.loads(server.process.communicate(timeout=60)[0])
    assert (row["name"], row["steps"], row["gain"], server.process.returncode) == ("A", 0, None, 0)


def test_a_student_plays_by_keyboard_on_a_phones_screen(request):
    api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no chromium on the PATH")
    server = request.getfixturevalue("server")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page, errors, asked = browser.new_page(viewport={"width": 360, "height": 700}), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: asked.append(sent.url))
        page.on("dialog", lambda dialog: dialog.accept())
        keys, status = page.keyboard, page.locator("#status")

        page.goto(server.players)
        api.expect(page.locator("#name")).to_be_focused()
        keys.type(f"{NAME}\n")
        api.expect(page.get_by_role("slider").first).to_be_focused()
        keys.press("ArrowRight")  # both hours of the first row, from 250
        page.get_by_role("combobox").first.select_option("01")
        page.get_by_role("spinbutton").first.press("ControlOrMeta+a")
        keys.type("900\n")  # its second hour alone, past the limit
        api.expect(page.locator("#problem")).to_contain_text("between 0 and 500")
        page.locator("#play").press("Enter")
        api.expect(page.locator("#problem")).to_contain_text("not played yet")
        keys.press("Enter")
        api.expect(page.locator("#answer")).to_contain_text("peak: mark-ups 251 to 500")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.reload()
        api.expect(status).to_contain_text(f"{NAME} · step 2 of 2")
        page.locator("#play").press("Enter")
        api.expect(page.locator("#score")).to_contain_text("Your regret")
        page.locator("#again").press("Enter")
        api.expect(status).to_contain_text("(practice) · step 1 of 2")
        page.locator("#hold").press("Enter")
        api.expect(status).to_contain_text("finished")

        page.goto(server.lecturer)
        api.expect(page.locator("#save")).to_be_visible()
        with page.expect_download() as download:
            page.locator("#save").press("Enter")
        assert f"1,{NAME},2," in download.value.path().read_text("utf-8")
        api.expect(page.locator("#rows")).to_contain_text(NAME)
        assert (page.url, page.locator("img").count(), errors) == (server.players, 0, [])
        assert all(url.startswith(server.players) for url in asked)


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

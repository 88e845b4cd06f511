"""The game's page in Chromium, against a server on loopback."""

import os
import shutil
import threading

import pytest

from es_gym.training.play.classroom import Classroom
from es_gym.training.play.game import Setup

pytest.importorskip("playwright.sync_api")
pytest.importorskip("flask")
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

from es_gym.training.play.app import create_app

DATE = "2020-07-21"
START = [150, 300, 300, 600]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome", "chrome"
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on the PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="module")
def wind():
    return Setup("WindLease-v0", {}, date=DATE)


class Site:
    """A server, and one visitor with a phone's screen."""

    def __init__(self, page, setup):
        self.page, self.server = page, make_server("127.0.0.1", 0, None, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.port}/"
        self.start(setup)

    def start(self, setup):
        """As if the command had been run anew."""
        self.room = Classroom(setup)
        self.server.app = create_app(self.room)

    def join(self, name="A"):
        self.page.goto(self.url)
        expect(self.page.locator("#name")).to_be_focused()
        self.page.keyboard.type(f"{name}\n")
        expect(self.page.get_by_role("slider").first).to_be_focused()
        self.settle()

    def settle(self):
        """Wait until the page takes a press again."""
        expect(self.page.locator("body")).not_to_contain_class("busy")

    def press(self, button):
        self.page.locator(button).press("Enter")
        self.settle()

    def box(self, place):
        return self.page.get_by_role("spinbutton").nth(place)

    def shows(self, part, text):
        expect(self.page.locator(part)).to_contain_text(text)

    @property
    def played(self):
        (player,) = self.room.players.values()
        return [outcome.decision.round(2).tolist() for outcome in player.first.history]


@pytest.fixture
def site(browser, wind):
    with browser.new_context(viewport={"width": 360, "height": 700}, has_touch=True) as context:
        page, errors, asked = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: asked.append(sent.url))
        site = Site(page, wind)
        threading.Thread(target=site.server.serve_forever, args=[0.05], daemon=True).start()
        yield site
    site.server.shutdown()
    assert not errors
    assert all(url.startswith(site.url) for url in asked)


def test_a_student_plays_rows_of_prices_by_keyboard_and_the_lecturer_saves_the_board(site):
    site.start(Setup("Services-v1", {"days": 2, "hours": 2, "blocks": 2}, date=DATE))
    page, keys, name = site.page, site.page.keyboard, "<img src=x>"
    site.join(name)
    keys.press("ArrowRight")  # both hours of the first row, from 250
    page.get_by_role("combobox").first.select_option("01")
    site.box(0).press("ControlOrMeta+a")
    keys.type("900\n")  # its second hour alone, past the limit
    site.shows("#problem", "peak_01 must be from 0 to 500, not 900")
    site.press("#mend")
    site.shows("#problem", "not played yet")
    keys.press("Enter")
    site.shows("#answer", "peak: mark-ups 251 to 500")
    site.shows("#accounts", "Mark-ups on regulation")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.reload()
    site.shows("#status", f"{name} · step 2 of 2")
    site.press("#play")
    site.shows("#end", f"Your result for 2 days from {DATE}")
    site.shows("#end-tables", "The steps in which you lost most")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    site.press("#again")
    site.shows("#status", "(practice) · step 1 of 2")
    site.press("#hold")
    site.press("#hold-yes")
    site.shows("#status", "finished")

    page.goto(f"{site.url}#lecturer={site.room.key}")
    expect(page.locator("#save")).to_be_visible()
    with page.expect_download() as download:
        page.locator("#save").press("Enter")
    assert f"1,{name},2," in download.value.path().read_text("utf-8")
    site.shows("#rows", name)
    assert (page.url, page.locator("img").count()) == (site.url, 0)


def test_a_double_click_a_double_tap_or_a_held_key_plays_one_step(site):
    """Each second press comes after the answer to the first."""
    page, play = site.page, site.page.locator("#play")
    site.join()
    site.shows("#rates", "At midnight you pay 1,000 CNY")

    play.click()
    site.settle()
    play.hover()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    site.settle()
    assert site.played == [START]

    page.clock.install(time=0)
    page.clock.pause_at(60)  # so that the gap is the same on a slow computer
    play.tap()
    site.shows("#status", "step 3 of")
    page.clock.run_for(300)
    box = play.bounding_box()
    page.touchscreen.tap(box["x"] + 20, box["y"] + 20)
    play.press("Enter")
    page.clock.resume()
    site.settle()
    assert site.played == [START] * 2

    for button in ("#play", "#hold"):
        page.locator(button).focus()
        for _ in range(2):
            page.keyboard.down("Enter")
            site.settle()
        page.keyboard.up("Enter")
    expect(page.locator("#hold-no")).to_be_focused()
    assert site.played == [START] * 3


def test_only_the_numbers_that_the_student_set_are_played(site):
    site.join()
    site.box(0).fill("500")
    for button in ("#play", "#play", "#hold"):
        site.press(button)
    site.shows("#problem", "r_ch must not exceed r_dis, which is 300")
    expect(site.box(0)).to_have_value("500")

    site.box(0).press("End")
    for _ in "500":
        site.page.keyboard.press("Backspace")
    site.press("#play")
    site.shows("#problem", "Give a number for “r_ch")
    site.box(3).fill("777")
    site.page.reload()
    expect(site.box(3)).to_have_value("777")
    expect(site.box(0)).to_have_value("")
    site.shows("#problem", "its box is empty")
    assert site.played == []

    site.box(0).fill("12")
    site.press("#play")
    assert site.played == [[12, 300, 300, 777]]


def test_a_lost_reply_a_new_server_and_a_wrong_link_are_explained(site, wind):
    def lose_the_reply(route):
        route.fetch()
        route.abort()

    page = site.page
    page.route("**/api/join", lose_the_reply, times=1)
    page.goto(site.url)
    page.locator("#name").fill("Anna")
    site.press("#name")
    site.shows("#error", "does not answer")
    assert len(site.room.players) == 1
    site.press("#name")
    site.shows("#status", "Anna · step 1 of 24")

    site.box(0).fill("1")
    old_key = site.room.key
    site.start(wind)
    page.evaluate("document.getElementById('play').click()")
    site.shows("#notice", "started again, so your game as Anna has ended")
    site.press("#name")
    expect(site.box(0)).to_have_value("150")
    expect(page.locator("#notice")).to_be_empty()

    for key in (old_key, f"{site.room.key}\xe9."):
        page.goto("about:blank")
        page.goto(f"{site.url}#lecturer={key}")
        site.shows("#notice", "link is not valid")
        expect(page.locator("#join")).to_be_hidden()
    page.goto(f"{site.url}#lecturer={site.room.key}")
    site.shows("#rows", "Anna")
    site.start(wind)
    page.evaluate("document.getElementById('regrets').click()")  # the board is asked for
    site.shows("#notice", "link is not valid")

import json
import shutil
import time
from http.client import HTTPConnection
from threading import Thread

import pytest

from reldsl.editor.preview.server import serving

MODEL = (
    'model "<b>x</b>"\nparam lambda = 0.25 "<i>rate</i>"\nup A\ndown B\nA <-> B : lambda, 1\nmeasure m = 1 "<u>y</u>"\n'
)
SLOW = """var a : 0..9999 = 0, b : 0..1999 = 0
a < 9999 -> a += 1 : 1
b < 1999 -> b += 1 : 1 + a
a > 0 -> a -= 1 : b
down when a + b > 11000"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    file = tmp_path_factory.mktemp("preview") / "m.rel"
    file.write_text(MODEL)
    with serving(str(file), {}, 20_000_000, 0) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield server, file
        server.shutdown()


@pytest.fixture
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("needs Chromium and its driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def fetch(server, path, **headers):
    connection = HTTPConnection("127.0.0.1", server.server_port, timeout=60)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def until(holds):
    deadline = time.monotonic() + 90
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_page_follows_the_file_and_its_sliders(page, browser):
    server, file = page
    file.write_text(MODEL)

    def text(name):
        return browser.execute_script("return document.getElementById(arguments[0]).textContent", name)

    browser.get(server.url)
    until(lambda: "availability0.8" in text("measures") and browser.find_elements("css selector", "#curves img"))
    assert text("title") == "<b>x</b>"
    assert not browser.find_elements("css selector", "b, i, u")

    saved = MODEL.replace("0.25", "3")
    file.write_text(saved)
    until(lambda: "availability0.25" in text("measures"))

    file.write_text(saved + "A -> C : 1")
    until(lambda: "`C` is not declared" in text("errors"))
    assert browser.find_elements("css selector", "#diagram img")
    file.write_text(saved)
    until(lambda: not text("errors"))

    browser.find_element("css selector", "input[type=range]").send_keys("\ue010")  # End: 100 times the value
    until(lambda: f"availability{1 / 301:.10g}" in text("measures"))
    assert file.read_text() == saved
    browser.find_element("id", "reset").click()
    until(lambda: "availability0.25" in text("measures"))

    picture = browser.find_element("css selector", "#diagram img")
    width = picture.size["width"]
    browser.find_element("id", "larger").click()
    assert browser.find_element("css selector", "#diagram img").size["width"] > width
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]

    browser.get(server.url.partition("?")[0])
    assert "Open the address" in browser.page_source


def test_what_is_refused(page):
    server, _ = page
    assert server.server_address[0] == "127.0.0.1"
    assert fetch(server, f"/?token={server.token}")[0] == 200
    assert fetch(server, "/state")[0] == fetch(server, "/?token=wrong")[0] == 403
    assert fetch(server, f"/?token={server.token}", Host="rebound.example")[0] == 403
    assert fetch(server, f"/m.rel?token={server.token}")[0] == 404
    assert fetch(server, f"/state?token={server.token}&after=x")[0] == 400


def test_a_newer_edit_cancels_slow_work(page):
    server, file = page

    def state():
        return json.loads(fetch(server, f"/state?token={server.token}")[1])

    file.write_text(SLOW)
    until(lambda: state()["progress"].startswith("Generating") and not state()["controls"])
    file.write_text(MODEL.replace("0.25", "7"))
    until(lambda: ">0.125<" in state().get("measures", ""))

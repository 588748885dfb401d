"""The page of `blindgrep ui`, in a real Chromium."""

import json
import os
import pty
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from driving import search, texts
from playwright.sync_api import expect

MARKUP_NAME = "<img src=x onerror=alert(1)><b>.txt"
MARKUP = "</span><script>alert(2)</script> payload <img src=x onerror=alert(3)> &amp;"
STORED_PAGE = "<!doctype html><script>alert(4)</script><h1>Menu</h1><p>soup &lt;i&gt;of</p>"
DOCUMENTS = {
    "notes/kettle.txt": "Über café 😀 the Kettle is on\r\nnothing\r\nthe kettle boils\r\n",
    "notes/tea.txt": "green tea\nneeds a cool kettle\n",
    "drinks.txt": "green tea\ncocoa\n",
    "log.txt": "".join(f"entry {number} tick\n" for number in range(1, 31)),
    "long.txt": "".join(f"рядок {number}\n" for number in range(1, 9000)) + "the far end\n",
    "menu.html": STORED_PAGE,
    "reorder\u202etxt.exe": "backwards \u202e\x1b text\n",
    MARKUP_NAME: MARKUP + "\n",
}


@pytest.fixture(scope="module")
def link(shared_world):
    shared_world.add(DOCUMENTS)
    return shared_world.start("ui")[1]


@pytest.fixture
def page(tab, link):
    """The page, which must keep to its own content security policy."""
    complaints = []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(link)
    expect(tab.locator("#status")).to_have_text(f"{len(DOCUMENTS)} documents")
    yield tab
    assert [text for text in complaints if "the server responded" not in text] == []


def origin(link):
    return link.split("/#")[0]


def test_hits_are_grouped_and_marked(page):
    search(page, "KETTLE")
    assert texts(page, "#status") == ["3 hits in 2 documents"]
    assert texts(page, "#results .name") == ["notes/kettle.txt", "notes/tea.txt"]
    assert texts(page, "#results .place") == ["1", "3", "2"]
    assert texts(page, "#results mark") == ["Kettle", "kettle", "kettle"]
    expect(page.get_by_role("complementary")).to_contain_text(re.compile(r"round trips\d"))

    page.get_by_label("Match case").check()
    search(page, "KETTLE")
    expect(page.get_by_text("Nothing matches")).to_be_visible()


@pytest.mark.parametrize(
    ("mode", "pattern", "marks"),
    [
        ("Boolean", "kettle NOT boils", ["kettle"]),
        ("Wildcard", "caf? * the", ["café 😀 the"]),
        ("Regex", r"entry 2[89] t\w+", ["entry 28 tick", "entry 29 tick"]),
        ("Fuzzy", "cool ketle", ["cool kettle"]),
        ("List", "cocoa\n\nboils\n", ["cocoa", "boils"]),
    ],
)
def test_each_mode_finds_its_own_matches(page, mode, pattern, marks):
    page.get_by_role("radio", name=mode).check()
    search(page, pattern)
    assert texts(page, "#results mark") == marks


def test_a_dictionary_is_matched_against_pasted_text(page):
    page.get_by_role("radio", name="Dictionary").check()
    page.get_by_label("Entries from").select_option(label="drinks.txt")
    search(page, "<html>Cocoa?\nno\nyes, cocoa")
    assert texts(page, "#results .entry > *") == ["cocoa", "lines 1, 3"]


def test_options_narrow_a_search_only_while_they_are_shown(page):
    page.get_by_role("button", name="More options").click()
    page.get_by_label("Only in documents named").fill("kettle.*")
    page.get_by_label("Lines around a hit").fill("1")
    page.get_by_label("From byte").fill("30")
    search(page, "kettle")
    assert texts(page, "#results .text") == ["nothing", "the kettle boils"]
    page.get_by_label("Rank the top documents").fill("1")
    search(page, "kettle")
    assert texts(page, "#results button") == ["notes/kettle.txt1 hit"]
    page.get_by_role("button", name="Fewer options").click()
    search(page, "kettle")
    assert texts(page, "#status") == ["3 hits in 2 documents"]


def test_a_scan_waits_for_consent(page):
    page.get_by_role("radio", name="Regex").check()
    search(page, r"\p{Emoji_Presentation}")
    page.get_by_role("button", name="Download and search").click()
    expect(page.locator("#results mark")).to_have_text(["😀"])


def test_a_frequent_and_an_absent_pattern_look_alike(page):
    for pattern in ["warm", "tick", "absent"]:
        search(page, pattern)
    expect(page.get_by_text("Same shape as the search before")).to_be_visible()


def test_show_all_says_what_it_reveals(page):
    search(page, "tick")
    expect(page.locator("#results mark")).to_have_count(10)
    show_all = page.get_by_role("button", name="Show all")
    expect(show_all).to_have_accessible_description(re.compile("factor of 4"))
    show_all.click()
    expect(page.locator("#status")).to_have_text("30 hits in 1 document")
    page.get_by_role("button", name="10 more lines").click()
    expect(page.locator("#results mark")).to_have_count(30)


def test_the_keyboard_reaches_a_document_and_comes_back(page):
    page.keyboard.type("kettle\n")
    expect(page.locator("#results mark")).to_have_count(3)
    for key in ["ArrowDown", "ArrowDown", "ArrowDown", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("#viewer-place")).to_have_text("Hit 2 of 2")
    assert texts(page, "#viewer .text") == DOCUMENTS["notes/kettle.txt"].splitlines()
    page.keyboard.press("n")
    expect(page.locator("#viewer mark.current")).to_have_text("Kettle")
    page.keyboard.press("Escape")
    expect(page.locator("#results :focus")).to_contain_text("the kettle boils")
    page.keyboard.press("/")
    expect(page.locator("#pattern")).to_be_focused()


def test_a_long_document_opens_at_the_hit(page):
    search(page, "far end")
    page.locator("#results mark").click()
    expect(page.locator("#viewer mark.current")).to_be_in_viewport()
    assert texts(page, "#viewer .place")[-1] == "9000"
    page.get_by_role("button", name="Earlier text").click()
    number, line = texts(page, "#viewer .place")[0], texts(page, "#viewer .text")[0]
    assert line == f"рядок {number}" and 1 < int(number) < 7500


def test_markup_stays_text(page):
    injected = page.locator("main, dialog").locator("img, b, i, script, h1")
    assert MARKUP_NAME in texts(page, "#results .name")
    assert "reorder\\u{202e}txt.exe" in texts(page, "#results .name")
    search(page, "backwards")
    assert texts(page, "#results .text") == ["backwards \\u{202e}\\u{1b} text"]

    search(page, "</script> payload <img")
    assert texts(page, "#results .name") == [MARKUP_NAME]
    page.locator("#results mark").click()
    expect(page.locator("#viewer .text")).to_have_text(MARKUP)
    assert texts(page, "#viewer-name") == [MARKUP_NAME]
    assert injected.count() == 0


def test_a_stored_page_is_read_as_text_and_saved_exactly(page):
    page.get_by_role("button", name="menu.html").click()
    expect(page.locator("#viewer .text")).to_have_text(["Menu", "soup <i>of"])
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download").click()
    assert saved.value.suggested_filename == "menu.html"
    assert saved.value.path().read_text() == STORED_PAGE
    assert len(page.context.pages) == 1 and len(page.frames) == 1


def test_patterns_and_the_token_stay_out_of_urls_and_history(page, link):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    search(page, "kettle")
    page.locator("#results mark").first.click()
    expect(page.locator("#viewer mark.current")).to_be_visible()
    assert urls == [f"{origin(link)}/api/search", f"{origin(link)}/api/text"]

    history = json.dumps(page.context.new_cdp_session(page).send("Page.getNavigationHistory"))
    stored = json.dumps([page.context.storage_state(), page.evaluate("({ ...sessionStorage })")])
    assert "kettle" not in history + stored
    assert page.url == f"{origin(link)}/"
    page.reload()
    expect(page.get_by_role("button", name="menu.html")).to_be_visible()
    expect(page.locator("#pattern")).to_have_value("")


def test_without_the_token_the_page_is_locked(tab, link):
    for suffix in ["/", "/#" + "0" * 64]:
        with tab.expect_response("**/api/collection") as response:
            tab.goto(origin(link) + suffix)
        assert response.value.status == 401
        expect(tab.get_by_text("This page is locked")).to_be_visible()
    tab.goto(link)
    expect(tab.get_by_role("button", name="menu.html")).to_be_visible()


def test_on_a_terminal_the_browser_gets_the_link_through_a_private_file(tab, world, tmp_path):
    opener, argument = tmp_path / "xdg-open", tmp_path / "argument"
    opener.write_text(f'#!/bin/sh\necho "$@$BLINDGREP_PASSPHRASE" > {argument}\n')
    opener.chmod(0o700)
    argument.touch()
    terminal = pty.openpty()
    for end in terminal:
        world.stack.callback(os.close, end)
    env = {"PATH": str(tmp_path), "BLINDGREP_PASSPHRASE": "not for the browser"}
    ui = world.spawn(["ui"], env, stdout=terminal[1])
    deadline = time.monotonic() + 30
    while not argument.read_text() and time.monotonic() < deadline:
        time.sleep(0.05)

    file = Path(argument.read_text().strip())
    assert file.stat().st_mode & 0o777 == 0o600
    tab.goto(file.as_uri())
    expect(tab.get_by_text("No documents yet")).to_be_visible()
    ui.terminate()
    assert ui.wait() == 0 and not file.exists()


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("content-type", "text/html")
        self.end_headers()
        self.wfile.write(b"<!doctype html><title>elsewhere</title><body>")


@pytest.fixture
def elsewhere():
    with ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_origin_gets_nothing_even_with_the_token(tab, link, elsewhere):
    api, token = f"{origin(link)}/api/collection", link.split("#")[1]
    read = """([api, token]) => fetch(api, {
        method: "POST", body: "{}", headers: { authorization: `Bearer ${token}` },
    }).then((response) => response.status, () => "blocked")"""
    tab.goto(link)
    assert tab.evaluate(read, [api, token]) == 200
    tab.goto(elsewhere)
    assert tab.evaluate(read, [api, token]) == "blocked"

    tab.set_content(f'<iframe src="{link}"></iframe><form method=post action="{api}"><button>')
    assert tab.frames[1].locator("#pattern").count() == 0
    with tab.expect_response(api) as response:
        tab.get_by_role("button").click()
    assert response.value.status == 403


def test_a_narrow_screen_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 320, "height": 640})
    search(page, "payload")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_empty_and_failed_states_say_what_to_do(tab, world):
    ui, link = world.start("ui")
    tab.goto(link)
    expect(tab.get_by_text("No documents yet")).to_be_visible()
    search(tab, "x" * 5000)
    expect(tab.get_by_role("alert")).to_contain_text("the limit is 4096")
    world.server.kill()
    search(tab, "anything")
    expect(tab.get_by_role("alert")).to_contain_text("The server is not answering")
    ui.kill()
    tab.get_by_role("button", name="Try again").click()
    expect(tab.get_by_role("alert")).to_contain_text("Start it again")


def test_a_strict_search_stops_and_offers_to_go_on(tab, world):
    world.add({"a.txt": ("Word a\n" + "-\n" * 1000) * 50 + "word z\n"})
    world.run("strict", "on")
    tab.goto(world.start("ui")[1])
    expect(tab.get_by_label("Strict")).to_be_checked()
    tab.get_by_label("Match case").check()
    search(tab, "word")
    assert texts(tab, "#status") == ["No hits so far"]
    expect(tab.get_by_role("note")).to_contain_text("may be incomplete")

    tab.get_by_role("button", name="Go on").click()
    expect(tab.locator("#results mark")).to_have_text("word")
    expect(tab.get_by_role("note")).to_contain_text("more candidates than usual")

    tab.get_by_label("Strict").uncheck()
    search(tab, "word")
    assert texts(tab, "#status") == ["1 hit in 1 document"]

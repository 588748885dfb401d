"""The page's list of documents, its viewer, and its account of the other kinds of collection."""

import pytest
import samples
from driving import search, texts
from playwright.sync_api import expect

DOCUMENTS = {
    "Cafe\u0301/menu.txt": "soup\n",
    "deck.pptx": samples.presentation(["Welcome", "Quarterly plums"]),
    "report.pdf": samples.pdf(["First words", "", "Ripe plums", ""]),
    "sums.xlsx": samples.workbook(
        {"Früh": {1: "Äpfel"}, "Costs": {2: "rent", 2500: "plums", 2501: "pears"}}
    ),
} | {f"notes/{number:03}.txt": f"note {number}\n" for number in range(60)}


@pytest.fixture(scope="module")
def link(shared_world):
    shared_world.add(DOCUMENTS)
    return shared_world.start("ui")[1]


@pytest.fixture
def page(tab, link):
    tab.goto(link)
    expect(tab.locator("#status")).to_have_text("64 documents")
    return tab


def test_names_are_filtered_without_a_request(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    for typed, names in [
        ("CAFÉ", ["Cafe\u0301/menu.txt"]),
        ("059 notes", ["notes/059.txt"]),
        ("nowhere", []),
    ]:
        page.get_by_label("Filter by name").fill(typed)
        assert texts(page, "#results .name") == names
        assert texts(page, "#status") == [f"{len(names)} of 64 documents"]
    page.get_by_label("Filter by name").fill("pdf")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#results :focus")).to_contain_text("report.pdf")
    assert requests == []
    search(page, "soup")
    expect(page.get_by_label("Filter by name")).to_be_hidden()


def open_hit(page, name):
    search(page, "plums")
    page.locator("#results .card", has_text=name).locator("mark").click()
    expect(page.locator("#viewer mark.current")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("name", "headings", "here"),
    [
        ("report.pdf", ["Page 1", "Page 2 · no text", "Page 3", "Page 4 · no text"], "Page 3"),
        ("deck.pptx", ["Slide 1", "Slide 2"], "Slide 2"),
        ("sums.xlsx", ["Sheet Costs"], "Sheet Costs"),
    ],
)
def test_the_viewer_names_pages_slides_and_sheets(page, name, headings, here):
    open_hit(page, name)
    assert texts(page, "#viewer h3") == headings
    expect(page.locator("#viewer section:has(mark) h3")).to_have_text(here)
    expect(page.locator("#viewer section:has(mark) h3")).to_be_in_viewport()
    expect(page.get_by_label("Go to")).to_have_value(here)


def test_a_sheet_has_its_own_row_numbers(page):
    open_hit(page, "sums.xlsx")
    assert texts(page, "#viewer .row:has(mark) .place") == ["2500"]
    page.get_by_label("Go to").select_option("Sheet Früh")
    expect(page.locator("#viewer h3").first).to_be_in_viewport()
    assert texts(page, "#viewer h3") == ["Sheet Früh", "Sheet Costs"]
    assert texts(page, "#viewer .row")[:5] == ["Früh", "1Äpfel", "Costs", "1", "2rent"]


def test_a_long_place_leaves_room_for_the_text_on_a_phone(page):
    page.set_viewport_size({"width": 320, "height": 640})
    search(page, "plums")
    row = page.locator("#results .row", has_text="row 2500")
    assert row.locator(".text").bounding_box()["width"] > row.bounding_box()["width"] / 2


def test_back_closes_a_document_and_nothing_else(page, link):
    viewer = page.locator("#viewer")
    open_hit(page, "report.pdf")
    page.go_back()
    expect(viewer).to_be_hidden()
    expect(page.locator("#results mark")).to_have_count(3)
    page.go_forward()
    expect(viewer.locator("mark.current")).to_be_visible()
    for _ in range(2):
        page.keyboard.press("Escape")
        expect(viewer).to_be_hidden()
        page.keyboard.press("Enter")
        expect(viewer.locator("mark.current")).to_be_visible()
    page.get_by_role("button", name="Close").click()

    # However a document was closed, it leaves no step behind for Back to take.
    cdp = page.context.new_cdp_session(page)
    with page.expect_event("framenavigated", lambda frame: frame.url == "about:blank"):
        for _ in range(100):
            if page.evaluate("history.state") is None:
                break
            page.wait_for_timeout(50)
        history = cdp.send("Page.getNavigationHistory")
        page.go_back()
    assert (history["currentIndex"], len(history["entries"])) == (1, 3)
    assert "report" not in str(history)


@pytest.mark.parametrize("kind", [["--index", "tree"], ["--layout", "shuffled"]])
def test_the_panel_is_true_to_the_kind_of_collection(tab, world, kind):
    world.run("compact", *kind)
    world.add({"log.txt": "".join(f"entry {number * 7919} tick\n" for number in range(60_000))})
    is_shuffled = "shuffled" in kind
    tab.goto(world.start("ui")[1])
    panel = tab.get_by_role("complementary")
    expect(panel).to_contain_text("secret order" if is_shuffled else "the server searches them")
    for pattern in ["warm", "tick", "absent"]:
        search(tab, pattern)
    expect(panel).to_contain_text("Same shape as the search before")
    said = panel.text_content()
    assert ("random read" in said, "past searches" in said) == (is_shuffled, is_shuffled)
    assert ("lookup" in said) != is_shuffled

    search(tab, "entry 7919 ")
    tab.locator("#results mark").click()
    expect(tab.locator("#viewer-note")).to_contain_text(
        "which segment holds it" if is_shuffled else "but not which one"
    )

"""The page's options from ripgrep and for sequences, and a loose collection."""

from driving import search, texts
from playwright.sync_api import expect


def test_each_option_changes_what_is_found(tab, world):
    world.add({"a/x.rs": "a lamp\nlamp\n", "b/y.md": "Lamps\n", "c.fa": ">p\nTTCAAAAAAAGAA\n"})
    tab.goto(world.start("ui")[1])
    tab.get_by_role("button", name="More options").click()
    for label, value, lines in [
        ("Only in the folder", "./b/", ["Lamps"]),
        ("Only of the types", "PDF, rust", ["a lamp", "lamp"]),
        ("Most lines in a document", "1", ["a lamp", "Lamps"]),
    ]:
        tab.get_by_label(label).fill(value)
        search(tab, "lamp")
        assert texts(tab, "#results .text") == lines
        tab.get_by_label(label).clear()
    for label, pattern, places in [
        ("Whole lines", "lamp", ["2"]),
        ("Both strands", "TTTGAA", ["0 (-)"]),
        ("IUPAC codes", "TTYAA", ["0"]),
        ("Circular", "GAATTC", ["10"]),
    ]:
        tab.get_by_label(label).check()
        search(tab, pattern)
        assert texts(tab, "#results .place") == places
        tab.get_by_label(label).uncheck()

    search(tab, "lamp|wick")
    expect(tab.locator("#results")).to_contain_text("choose Regex")
    tab.get_by_label("Only in the folder").fill("nowhere")
    search(tab, "lamp")
    expect(tab.get_by_role("alert")).to_contain_text("cannot be runnowhere")


def test_a_loose_collection_says_so_and_marks_the_real_text(tab, world):
    world.run("compact", "--loose")
    world.add({"menu": "the crème\nbrûlée\n"})
    tab.goto(world.start("ui")[1])
    expect(tab.locator("#hint")).to_contain_text("whatever its accents")
    search(tab, "creme brulee")
    tab.locator("#results mark").click()
    expect(tab.locator("#viewer mark")).to_have_text(["crème", "brûlée"])
    tab.keyboard.press("Escape")
    tab.get_by_label("Match case").check()
    expect(tab.locator("#hint")).to_contain_text("exactly")

"""Adding and removing files on the page."""

import pytest
import samples
from driving import search, texts
from playwright.sync_api import expect


@pytest.fixture
def drop(tab, tmp_path):
    """Writes files, and drags them and their folders from the desktop to the page."""

    def drop(files):
        for name, data in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(data)
        paths = sorted({str(tmp_path / name.split("/")[0]) for name in files})
        drag = {"x": 300, "y": 300, "data": {"items": [], "files": paths, "dragOperationsMask": 1}}
        # A drop is lost if what lies under it is redrawn between its steps.
        expect(tab.locator("#results")).to_have_attribute("aria-busy", "false")
        cdp = tab.context.new_cdp_session(tab)
        for step in ["dragEnter", "dragOver", "drop"]:
            if step == "drop":
                shown = tab.locator("#drop-zone").text_content()
            cdp.send("Input.dispatchDragEvent", drag | {"type": step})
        return shown

    return drop


def visit(tab, world, **env):
    tab.goto(world.start("ui", **env)[1])
    expect(tab.locator("#results")).to_have_attribute("aria-busy", "false")


def press(tab, label):
    tab.get_by_role("dialog").last.get_by_role("button", name=label, exact=True).click()


def stored(world, **env):
    return world.run("ls", **env).decode().splitlines()


def test_dropped_files_and_folders_are_added_once_that_is_confirmed(tab, world, drop):
    visit(tab, world)
    large = bytes(range(256)) * 12_000
    files = {"<b>.txt": b"ripe plums\n", "box/in/large.bin": large, "box/empty": b""}
    drop(files | {"box/.env": b"secret"})
    expect(tab.get_by_role("dialog")).to_contain_text("Left out: 1 hidden item")
    press(tab, "Cancel")
    assert stored(world) == []

    assert drop(files) == "Drop to add files or folders"
    expect(tab.get_by_label("Who may read")).to_be_hidden()
    tab.get_by_label("Into the folder").fill("new/")
    assert texts(tab, "#adding .name") == [f"new/{name}" for name in sorted(files)]
    press(tab, "Add")
    expect(tab.locator("#status")).to_have_text("3 documents")
    expect(tab.locator("#outcome")).to_contain_text("Added 3 files")
    expect(tab.locator("#outcome")).to_contain_text("new/box/in/large.bin: ")
    expect(tab.get_by_role("complementary")).to_contain_text("Roughly how much was stored")
    assert {name: world.run("get", f"new/{name}") for name in files} == files
    search(tab, "plums")
    assert texts(tab, "#results .name") == ["new/<b>.txt"]


def test_nothing_is_replaced_without_consent(tab, world, drop):
    visit(tab, world)
    # The page has not heard of these.
    world.add({"a": "old", "same": "same"})
    files = {"a": b"new", "b": b"b", "same": b"same"}
    drop(files)
    tab.get_by_role("button", name="Add", exact=True).dblclick()
    expect(tab.get_by_role("dialog")).to_contain_text("Replace 1 stored document?")
    assert texts(tab, "#adding li") == ["afrom elsewhere"]
    tab.get_by_label("Into the folder").press("Enter")
    assert stored(world) == ["a", "same"]
    press(tab, "Add only the others")
    expect(tab.locator("#outcome")).to_have_text("Added b. Already stored: 1 file.")
    assert world.run("get", "a") == b"old"

    drop(files)
    press(tab, "Add")
    expect(tab.get_by_role("dialog")).to_contain_text("Replace 1 stored document?")
    world.add({"b": "changed meanwhile"})
    press(tab, "Replace")
    expect(tab.get_by_role("dialog")).to_contain_text("Replace 2 stored documents?")
    assert world.run("get", "a") == b"old"
    press(tab, "Replace")
    expect(tab.locator("#outcome")).to_contain_text("Replaced 2 files")
    assert world.run("get", "a") == b"new"


def test_a_failed_add_says_why_and_keeps_the_choice(tab, world, tmp_path):
    visit(tab, world)
    file = tmp_path / "a.txt"
    for spoil, cause in [(file.unlink, "a.txt has changed"), (world.server.kill, "Cannot reach")]:
        file.write_text("text")
        with tab.expect_file_chooser() as chooser:
            tab.get_by_role("button", name="Add files").click()
        chooser.value.set_files(file)
        expect(tab.get_by_role("dialog")).to_contain_text("Add 1 file (4 B)")
        spoil()
        press(tab, "Add")
        expect(tab.get_by_role("dialog")).to_contain_text(cause)
        assert texts(tab, "#adding .name") == ["a.txt"]
        press(tab, "Cancel")


def test_a_removal_is_confirmed_and_a_member_goes_only_with_its_archive(tab, world):
    world.add({"a": "plums", "b": "b", "c.zip": samples.archive({"x.txt": "x", "y.txt": "y"})})
    visit(tab, world)
    remove = tab.locator("#results").get_by_role("button", name="Remove")
    remove.nth(1).click()
    expect(tab.get_by_role("dialog")).to_contain_text("Remove b?")
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("dialog")).to_be_hidden()

    remove.nth(2).click()
    tab.get_by_role("dialog").get_by_role("button", name="Remove").dblclick()
    expect(tab.get_by_role("dialog")).to_contain_text("c.zip#x.txt is a part of this file")
    assert stored(world) == ["a", "b", "c.zip#x.txt", "c.zip#y.txt"]
    press(tab, "Remove the whole file")
    expect(tab.locator("#outcome")).to_have_text("Removed c.zip.")

    search(tab, "plums")
    tab.locator("#results mark").click()
    press(tab, "Remove")
    press(tab, "Remove")
    expect(tab.locator("#status")).to_have_text("1 document")
    expect(tab.get_by_role("dialog")).to_have_count(0)
    assert stored(world) == ["b"]


def test_a_list_stays_with_the_dropped_folder_alone(tab, world, drop, tmp_path):
    ann = {"BLINDGREP_HOME": str(tmp_path / "ann")}
    key = world.run("id", **ann).decode().split()[-1]
    world.run("join", world.run("member", "add", "ann", key).decode().split()[-1], **ann)
    visit(tab, world)
    for name, readers in [("hr/pay", "owner"), ("hr/new", ""), ("menu", "")]:
        drop({name: name.encode()})
        tab.get_by_label("Into the folder").fill("firm")
        tab.get_by_label("Who may read").fill(readers)
        press(tab, "Add")
        expect(tab.locator("#outcome")).to_contain_text(f"Added firm/{name}.")
        if name == "hr/new":
            expect(tab.locator("#outcome")).to_contain_text("new in firm/hr gets its list: owner")
    assert stored(world, **ann) == ["firm/menu"]


def test_a_list_is_kept_and_a_reader_changes_nothing(tab, world, drop, tmp_path):
    ann = {"BLINDGREP_HOME": str(tmp_path / "ann")}
    key = world.run("id", **ann).decode().split()[-1]
    invitation = world.run("member", "add", "ann", key).decode().split()[-1]
    world.run("join", invitation, **ann)
    world.run("group", "create", "board")
    world.add({"open": "open"})
    visit(tab, world)
    drop({"minutes": b"closed"})
    tab.get_by_label("Who may read").fill("bored")
    press(tab, "Add")
    expect(tab.locator("#adding .failure")).to_contain_text("bored")
    tab.get_by_label("Who may read").fill("board, owner")
    press(tab, "Add")
    expect(tab.locator("#outcome")).to_have_text("Added minutes.")
    assert stored(world, **ann) == ["open"]

    visit(tab, world, **ann)
    assert drop({"mine": b"mine"}) == "As a reader, you cannot add files"
    tab.get_by_role("button", name="open").click()
    expect(tab.locator("#viewer .text")).to_have_text("open")
    expect(tab.get_by_role("button", name="Remove")).to_have_count(0)
    expect(tab.locator("#add")).to_be_hidden()
    ask = """async ([route, body]) => (await fetch(`/api/${route}`, {
        method: "POST", body, headers: { authorization: `Bearer ${sessionStorage.token}` },
    })).status"""
    upload = '{"files": [{"name": "mine", "size": 1}]}\nx'
    for request in [["add", upload], ["remove", f'{{"id": "{b"open".hex()}"}}']]:
        assert tab.evaluate(ask, request) == 403
    assert stored(world) == ["minutes", "open"]

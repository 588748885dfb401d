"""A real server with one collection, the commands that run against it, and a browser."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("BLINDGREP_BIN", ROOT / "target/debug/blindgrep")).resolve()

expect.set_options(timeout=30_000)


class World:
    """A scratch folder whose owner has made a collection."""

    def __init__(self, folder):
        self.files = folder / "files"
        self.files.mkdir()
        self.env = {"BLINDGREP_HOME": str(folder / "home")}
        self.stack = ExitStack()
        self.server, ready = self.start(
            "serve", "--dir", folder / "data", "--listen", "127.0.0.1:0"
        )
        self.run("init", f"http://{ready.split()[-1]}/library")

    def run(self, *args, **env):
        ran = subprocess.run(
            [BINARY, *args], cwd=self.files, env=self.env | env, stdout=subprocess.PIPE, check=True
        )
        return ran.stdout

    def spawn(self, args, env, stdout=subprocess.PIPE):
        """Returns a process that runs until the world ends."""
        process = subprocess.Popen(
            [BINARY, *args], cwd=self.files, env=self.env | env, stdout=stdout, text=True
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def start(self, *args, **env):
        """Returns a running process, and the first line that it prints."""
        process = self.spawn(args, env)
        return process, process.stdout.readline().strip()

    def add(self, documents):
        for name, text in documents.items():
            (self.files / name).parent.mkdir(parents=True, exist_ok=True)
            (self.files / name).write_bytes(text.encode() if isinstance(text, str) else text)
        self.run("add", *documents)


@contextmanager
def new_world(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("w"))
    with world.stack:
        yield world


@pytest.fixture
def world(tmp_path_factory):
    with new_world(tmp_path_factory) as world:
        yield world


@pytest.fixture(scope="module")
def shared_world(tmp_path_factory):
    with new_world(tmp_path_factory) as world:
        yield world


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def tab(browser):
    """An empty tab. A script error or an alert in it fails the test."""
    with browser.new_context() as context:
        tab, faults = context.new_page(), []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield tab
        assert faults == []

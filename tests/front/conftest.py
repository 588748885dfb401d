"""A real server with one collection, and the commands that run against it."""

import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("BLINDGREP_BIN", ROOT / "target/debug/blindgrep")).resolve()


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

    def run(self, *args):
        ran = subprocess.run(
            [BINARY, *args], cwd=self.files, env=self.env, stdout=subprocess.PIPE, check=True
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
            (self.files / name).write_bytes(text.encode())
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

"""The Python example and grpcio, against a real agent and server."""

import os
import subprocess
import sys
from pathlib import Path

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/python/search.py"
TOKEN = "a-token-for-this-test"


def example(world, *args, **env):
    return subprocess.run(
        [sys.executable, EXAMPLE, *args],
        cwd=world.files,
        env=os.environ | env,
        capture_output=True,
        text=True,
        timeout=60,
    )


def start_agent(world, *args, **env):
    return world.start("agent", *args, **env)[1].removeprefix("listening on ")


def test_the_example_adds_and_searches_over_a_socket(world):
    agent = start_agent(world)
    long = "hay\n" * 300_000 + "a Needle at the end\n"
    (world.files / "long.txt").write_text(long)
    (world.files / "їжак.txt").write_text("голка\nneedle\n", encoding="utf-8")

    ran = example(world, agent, "NEEDLE", "long.txt", "їжак.txt")
    assert ran.stdout == "long.txt:300001:a Needle at the end\nїжак.txt:2:needle\n", ran.stderr
    assert ran.returncode == 0 and "2 added" in ran.stderr and "round trips" in ran.stderr
    assert world.run("get", "long.txt") == long.encode()
    assert example(world, agent, "absent").returncode == 1
    assert example(world, agent, "").stderr == "INVALID_ARGUMENT: the pattern is empty\n"


def test_on_a_port_the_example_needs_the_token(world):
    world.add({"a.txt": "needle\n"})
    agent = start_agent(world, "--listen", "127.0.0.1:0", BLINDGREP_AGENT_TOKEN=TOKEN)
    assert example(world, agent, "need", BLINDGREP_AGENT_TOKEN=TOKEN).stdout == "a.txt:1:needle\n"
    refused = example(world, agent, "need")
    assert refused.returncode == 2 and refused.stderr.startswith("UNAUTHENTICATED")


def test_reflection_describes_the_agent(world):
    with grpc.insecure_channel(start_agent(world, "--listen", "127.0.0.1:0")) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        services = set(database.get_services())
        agent = DescriptorPool(database).FindServiceByName("blindgrep.agent.v1.Agent")
    assert services == {"blindgrep.agent.v1.Agent", "grpc.health.v1.Health"}
    assert {"Search", "Count", "List", "Get", "Add", "Remove"} <= set(agent.methods_by_name)

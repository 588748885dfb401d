"""Adds files to a collection and searches it, through `blindgrep agent`.

docs/agent.md shows how to generate the stubs that this imports.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import grpc

from blindgrep.agent.v1 import agent_pb2 as api
from blindgrep.agent.v1.agent_pb2_grpc import AgentStub

CHUNK_BYTES = 1 << 20

# gRPC would send a socket's path as the authority, which is not valid HTTP/2.
OPTIONS = [("grpc.default_authority", "localhost")]


def upload(files: list[Path]) -> Iterator[api.AddRequest]:
    """Yields the messages of one Add call: each file's name, then its contents."""
    for file in files:
        yield api.AddRequest(doc=api.Name(exact=os.fsencode(file.as_posix())))
        with file.open("rb") as contents:
            while chunk := contents.read(CHUNK_BYTES):
                yield api.AddRequest(data=chunk)
    yield api.AddRequest(last=True)


def run(agent: AgentStub, pattern: str, files: list[Path]) -> bool:
    """Prints the first hits as doc:line:text, and returns whether there were any."""
    # Only an agent on a TCP port asks for a token.
    token = os.environ.get("BLINDGREP_AGENT_TOKEN")
    metadata = (("authorization", f"Bearer {token}"),) if token else ()
    if files:
        changes = agent.Add(upload(files), metadata=metadata)
        print(f"{changes.added} added, {changes.updated} updated", file=sys.stderr)

    found = False
    request = api.SearchRequest(query=api.Query(patterns=[pattern]))
    for reply in agent.Search(request, metadata=metadata):
        for hit in reply.hits:
            found = True
            print(f"{hit.doc.text}:{hit.line.number}:{hit.line.text}")
        if reply.HasField("stats"):
            print(f"the server saw {reply.stats.rounds} round trips", file=sys.stderr)
    return found


def main() -> int:
    """Returns grep's exit status: 0 found, 1 nothing found, 2 error."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", help="what the agent printed: unix:PATH or HOST:PORT")
    parser.add_argument("pattern")
    parser.add_argument("files", nargs="*", type=Path, help="files to add first")
    args = parser.parse_args()
    for file in args.files:
        if not file.is_file():
            parser.error(f"{file} is not a file")
    try:
        with grpc.insecure_channel(args.agent, OPTIONS) as channel:
            return 0 if run(AgentStub(channel), args.pattern, args.files) else 1
    except grpc.RpcError as error:
        print(f"{error.code().name}: {error.details()}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())

"""Fails if the top-level modules of a crate use each other in a circle.

Takes the root file of each crate. A name that the root imports counts as the module that it
comes from. Comments and test code do not count.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

SKIPPED = re.compile(
    r"""//.*|(?s:/\*.*?\*/|\bb?r(\#*)".*?"\1|"(?:\\.|[^"\\])*")|'(?:\\.|[^'\\])'"""
)
TOKEN = re.compile(r"#\[cfg\(test\)\]|\w+|::|[{},;*]")


def tokens(file: Path) -> list[str]:
    """The words and the punctuation of paths, without the items that only tests have."""
    kept = []
    stream = iter(TOKEN.findall(SKIPPED.sub(" ", file.read_text())))
    for token in stream:
        if token != "#[cfg(test)]":
            kept.append(token)
            continue
        depth = 0
        for inner in stream:
            depth += (inner == "{") - (inner == "}")
            if depth <= 0 and inner in ("}", ";"):
                break
    return [*kept, ";"]


def expand(code: list[str], at: int) -> tuple[list[list[str]], int]:
    """The paths of the tree that starts at `at`, each ending in its alias, and the tree's end."""
    if code[at] == "{":
        paths = []
        while code[at] != "}" and code[at + 1] != "}":
            more, at = expand(code, at + 1)
            paths += more
        return paths, at + (1 if code[at] == "}" else 2)
    if code[at + 1] == "::":
        rest, end = expand(code, at + 2)
        return [[code[at], *path] for path in rest], end
    if code[at + 1] == "as":
        return [[code[at], code[at + 2]]], at + 3
    return [[code[at]]], at + 1


def imports(code: list[str]) -> Iterator[list[str]]:
    for at, token in enumerate(code):
        if token == "use":
            for path in expand(code, at + 1)[0]:
                yield [name for name in path if name not in ("crate", "self")]


def names_from_root(code: list[str], depth: int) -> Iterator[str]:
    """What a module that lies `depth` below the root takes from the root."""
    is_module: list[bool] = []
    for at, token in enumerate(code):
        if token == "{":
            is_module.append(code[at - 2] == "mod")
        elif token == "}":
            del is_module[-1:]
        elif token in ("crate", "super") and code[at + 1] == "::" and code[at - 1] != "::":
            climb = ["crate"] if token == "crate" else ["super"] * (depth + sum(is_module))
            rest = at + 2 * len(climb)
            if code[at:rest:2] == climb:
                # Only the first name of each path, so generic arguments need no parsing.
                paths = expand(code, rest)[0] if code[rest] == "{" else [[code[rest]]]
                yield from (path[0] for path in paths)


def cycle(root: Path) -> list[str]:
    """One line for each step of a circle, if there is one."""
    code = tokens(root)
    modules = {name for keyword, name in pairwise(code) if keyword == "mod"}
    homes = {path[-1]: path[0] for path in imports(code) if path and path[0] in modules}
    if "*" in homes:
        return [f"{root}: name each import, so that its users can be told"]
    homes |= {name: name for name in modules}
    uses: dict[str, dict[str, str]] = {name: {} for name in modules}
    for file in sorted(root.parent.rglob("*.rs")):
        place = [it for it in file.relative_to(root.parent).with_suffix("").parts if it != "mod"]
        if place[0] in modules and "tests" not in place:
            for name in names_from_root(tokens(file), len(place)):
                if homes.get(name, place[0]) != place[0]:
                    uses[place[0]][homes[name]] = f"{file} uses crate::{name}"
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        return [f"{a} -> {b}: {uses[a][b]}" for a, b in pairwise(circle)]
    return []


if __name__ == "__main__":
    sys.exit("\n".join(line for root in sys.argv[1:] for line in cycle(Path(root))) or None)

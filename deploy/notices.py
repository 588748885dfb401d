"""Writes the licence notices of the third-party code in a binary.

Usage: python3 deploy/notices.py PACKAGE FILE [TARGET]

They are taken from the sources of the crates that the package's default build links. Fonts, tables
and C libraries inside a crate have licence files of their own, which are taken too.
"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
CODE = {".a", ".c", ".h", ".py", ".rs", ".sh"}
NOT_LINKED = {".github", "benches", "examples", "resources", "tests"}

INTRODUCTION = """\
Third-party notices for {package}

This program includes the Rust standard library (MIT OR Apache-2.0, copyright The Rust Project
Developers) and the crates below, all unchanged. The source of each is published in Cargo's default
registry, under the name and version given: `cargo info NAME@VERSION` fetches it.
"""


@dataclass
class Crate:
    title: str
    licence: str
    authors: list[str]
    folder: Path

    def notices(self) -> list[str]:
        """The texts of its licence files."""
        texts = []
        for file in sorted(self.folder.rglob("*")):
            parts = file.relative_to(self.folder).parts
            is_notice = NOTICE.search(file.name) or NOTICE.match(parts[0])
            if (
                is_notice
                and file.is_file()
                and file.suffix not in CODE
                and not NOT_LINKED & {*parts}
            ):
                texts.append(file.read_text("utf-8", "replace").strip())
        return texts


def cargo(*words: str) -> str:
    command = [os.environ.get("CARGO", "cargo"), *words, "--locked", "--color=never"]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def linked_crates(package: str, target: str) -> list[Crate]:
    """`cargo metadata` alone would add what only the rest of the workspace needs."""
    edges = "--edges=normal,no-proc-macro"
    tree = cargo("tree", "--package", package, "--target", target, edges, "--prefix=none")
    linked = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version=1", "--filter-platform", target))
    return [
        Crate(title, it["license"], it["authors"], Path(it["manifest_path"]).parent)
        for it in metadata["packages"]
        if it["source"] and (title := f"{it['name']} v{it['version']}") in linked
    ]


def standard_terms(crate: Crate, others: list[Crate]) -> str:
    """For a crate without a licence file: its licence's terms, from a crate that has only that."""
    for choice in re.split(" OR |/", crate.licence):
        for other in others:
            if other.licence == choice and len(texts := other.notices()) == 1:
                start = re.search("Permission is hereby|Redistribution and use", texts[0])
                if start:
                    return f"Copyright the authors named above.\n\n{texts[0][start.start() :]}"
    sys.exit(f"{crate.title} has no licence file, and no text of {crate.licence} is at hand")


def render(package: str, crates: list[Crate]) -> str:
    """Each text comes once, under all the crates that have it."""
    holders: dict[str, list[str]] = defaultdict(list)
    first_layouts: dict[str, str] = {}
    for crate in crates:
        title = f"{crate.title} ({crate.licence})"
        texts = crate.notices()
        if not any(NOTICE.search(it.name) for it in crate.folder.iterdir()):
            title += f", by {', '.join(crate.authors) or 'its contributors'}"
            texts.append(standard_terms(crate, crates))
        texts = [first_layouts.setdefault(" ".join(text.split()), text) for text in texts]
        for text in dict.fromkeys(texts):
            holders[text].append(title)
    sections = ["\n".join(titles) + f"\n\n{text}\n" for text, titles in holders.items()]
    return f"\n{'=' * 100}\n".join([INTRODUCTION.format(package=package), *sections])


def main() -> None:
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    host = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True).strip()
    package, file, target = [*sys.argv[1:], host][:3]
    Path(file).write_text(render(package, linked_crates(package, target)), "utf-8")


if __name__ == "__main__":
    main()

"""Reads README.md and docs/: their examples, tables, links and headings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCED = re.compile(r"^(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL)
CODE_SPAN = re.compile(r"`([^`]+)`")


@dataclass(frozen=True)
class Example:
    place: str  # PAGE:LINE
    language: str
    text: str
    note: str  # An HTML comment on the line above, which says how to check it.


class Page:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path.relative_to(ROOT))
        self.text = path.read_text(encoding="utf-8")
        self.prose = FENCED.sub("", self.text)

    def examples(self, *languages: str) -> Iterator[Example]:
        for found in FENCED.finditer(self.text):
            if not languages or found["language"] in languages:
                line = self.text.count("\n", 0, found.start("text")) + 1
                yield Example(f"{self.name}:{line}", found["language"], found["text"], found["note"] or "")

    def rows(self) -> list[list[str]]:
        """The cells of all its tables, row by row."""
        lines = [line for line in self.prose.splitlines() if line.startswith("|")]
        return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]

    def links(self) -> list[str]:
        """The targets within the repository."""
        targets = re.findall(r"\]\(([^)\s]+)\)", CODE_SPAN.sub("", self.prose))
        return [target for target in targets if "://" not in target]

    def anchors(self) -> set[str]:
        """As GitHub makes them of the headings."""
        anchors: set[str] = set()
        for heading in re.findall(r"^#+ (.*)$", self.prose, re.MULTILINE):
            slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            anchor, repeats = slug, 0
            while anchor in anchors:
                repeats += 1
                anchor = f"{slug}-{repeats}"
            anchors.add(anchor)
        return anchors


PAGES = {page.name: page for page in map(Page, [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))])}


def examples(*languages: str) -> list[Example]:
    return [example for page in PAGES.values() for example in page.examples(*languages)]

"""Checks the installed headers: they include only each other and light libraries, and each public name has a comment.

It reads lines, not C++, and so relies on clang-format. A `///` comment covers the next declaration, and
the functions that follow it without a gap; a `///<` comment covers its own.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ["hal", "runtime", "blocks/*"]
HEAVY = {"filesystem", "fstream", "future", "iostream", "ranges", "regex", "sstream"}
OWN_USE = "// For Takt's own blocks only."

# What explains itself, or is explained once for all block types at Block, Fields and Provides.
EXEMPT = re.compile(
    r"""\b(override|final)\b(?!\ :)|\boperator\b|\bdeclare\(|\bnames_of\(|\b(type_name|summary|kind)\ =
    |^(explicit\ |constexpr\ |virtual\ )*~?[A-Z]\w*\( | ^(struct|using)\ (Parameters|Handles|Iterator)\b
    |^(class|struct|enum\ class)\ [\w:\ ]+; | ^struct\ [\w:]+< | ^(friend|using\ namespace|static_assert)\b
    |^using\ (\w+::\w+;|[a-z_]+\ =) | ^(inline\ |class\ )[\w:\ ]*\w::\w+(\(|\{|\ \{)""",
    re.VERBOSE,
)


@dataclass
class Scope:
    """A namespace or a class, and whether the promise covers what stands here."""

    indent: int
    reachable: bool
    public: bool


def is_complete(statement: str) -> bool:
    code = statement.split("//")[0].strip()
    return code.endswith((";", "}")) and code.count("{") == code.count("}")


def statements(lines: list[str]) -> Iterator[tuple[int, int, str]]:
    """Gives each statement, comment or empty line, with its number and indent. Bodies and enumerators are left out."""
    number = 0
    while number < len(lines):
        first, text = number, lines[number].strip()
        indent = len(lines[number]) - len(lines[number].lstrip())
        opens_scope = re.match(r"(class|struct|namespace|template) |requires|(public|protected|private):|//|#|}|$", text)
        number += 1
        while not opens_scope and number < len(lines) and not is_complete(text):
            text = text.split("//")[0] + " " + lines[number].strip()
            number += 1
        yield first + 1, indent, text


def uncommented(lines: list[str]) -> Iterator[tuple[int, str]]:
    scopes = [Scope(-1, True, True)]
    covered: int | None = None  # declarations since the last comment
    for number, indent, text in statements(lines):
        scope = scopes[-1]
        code = text.split("//")[0].strip()
        if text.startswith("///"):
            covered = 0
        elif text in ("public:", "protected:", "private:", OWN_USE):
            scope.public = text == "public:"
        elif text.startswith("}"):
            covered = None
            if indent == scope.indent:
                scopes.pop()
        elif not text:
            covered = None
        elif code and not code.startswith(("#", "template ", "requires")):
            visible = scope.reachable and scope.public
            summarised = any(" summary =" in line for line in lines[number : number + 4])
            named = not (code.startswith("namespace ") or summarised or EXEMPT.search(code))
            is_data = not re.match(r"[^=]*\(|using ", code)
            if visible and named and "///<" not in text and (covered is None or (is_data and covered > 0)):
                yield number, code
            covered = None if covered is None else covered + 1
            if re.match(r"(class|struct|namespace) .*\{$", code):
                hidden = re.match(r"namespace .*detail|struct [\w:]+<", code) is not None
                scopes.append(Scope(indent, visible and not hidden, not code.startswith("class")))
                covered = None


def wrong_includes(lines: list[str], installed: set[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        if found := re.match(r'#include [<"](.*)[">]', line):
            name = found[1]
            standard = re.fullmatch(r"[a-z_]+", name) is not None and name not in HEAVY
            if not (standard or name.startswith("fmt/") or name in installed):
                yield number, name


def main() -> int:
    headers = {
        str(header.relative_to(folder)): header
        for layer in LAYERS
        for folder in ROOT.glob(f"{layer}/include")
        for header in folder.rglob("*.hpp")
    }
    problems = [] if headers else ["there are no installed headers"]
    for _, header in sorted(headers.items()):
        lines = header.read_text(encoding="utf-8").splitlines()
        place = header.relative_to(ROOT)
        problems += [f"{place}:{n}: {name} is heavy or not installed" for n, name in wrong_includes(lines, set(headers))]
        problems += [f"{place}:{n}: no /// comment on: {code[:80]}" for n, code in uncommented(lines)]
    print(*problems, sep="\n", end="\n" if problems else "", file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())

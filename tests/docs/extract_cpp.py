"""usage: extract_cpp.py OUTPUT

Writes all C++ examples of the manual as one translation unit, with a namespace for each page.
"""

import re
import sys
from pathlib import Path

from manual import PAGES, Example, Page

INCLUDE = re.compile(r"^#include .*\n", re.MULTILINE)
DEFINITION = re.compile(r"^(class|struct|int main)\b", re.MULTILINE)


def wrapped(example: Example, number: int) -> str:
    """Definitions stand as they are. Statements become a member function, where the names of `Context` are in sight."""
    text = INCLUDE.sub("", example.text)
    if DEFINITION.search(text):
        return text
    return f"struct Example{number} : Context {{\nauto statements() {{\n{text}}}\n}};\n"


def namespace_of(page: Page) -> str:
    body = "\n".join(wrapped(example, number) for number, example in enumerate(page.examples("cpp"), 1))
    return f"\nnamespace {page.path.stem.replace('-', '_')}_md {{\n{body}}}\n" if body else ""


def translation_unit() -> str:
    includes = {line for page in PAGES.values() for example in page.examples("cpp") for line in INCLUDE.findall(example.text)}
    context = (Path(__file__).parent / "context.cpp.in").read_text(encoding="utf-8")
    return "".join([*sorted(includes), context, *map(namespace_of, PAGES.values())])


if __name__ == "__main__":
    output, text = Path(sys.argv[1]), translation_unit()
    if not output.exists() or output.read_text(encoding="utf-8") != text:
        output.write_text(text, encoding="utf-8")

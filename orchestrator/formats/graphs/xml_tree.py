"""XML to a small tree that remembers lines. Entities are refused and namespaces dropped."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values.messages import located, require_file_within, require_within

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")


@dataclass(slots=True)
class Element:
    """A node of the tree. GML's nested lists are parsed into the same tree."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def named(self, tag: str) -> list["Element"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """The descendants with this tag, in file order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.below(tag)

    def text_of(self, tag: str) -> str | None:
        return next((element.text for element in self.below(tag)), None)


class _TreeTarget:
    """Receives the parser's events."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.expat: Any = None
        self.open: list[tuple[Element, list[str]]] = [(Element("", {}, 0), [])]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition("}")[2], attributes, self.expat.CurrentLineNumber)
        if len(self.open) > limits.NESTING:
            with located(self.path, f"line {element.line}"):
                require_within(len(self.open), limits.NESTING, "levels of nesting")
        self.open[-1][0].children.append(element)
        self.open.append((element, []))

    def data(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()


def parse_xml(path: Path, text: str) -> Element:
    """The root element."""
    require_file_within(path, text.count("<") - text.count("</"), limits.FILE_ITEMS, "elements")
    target = _TreeTarget(path)
    parser = DefusedXMLParser(target=target)
    target.expat = parser.parser
    # The text is decoded already, and expat refuses a declaration that follows a blank line.
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path}, line {target.expat.CurrentLineNumber}: declares an XML entity, and entities are "
            "not expanded; write its text in place and remove the DOCTYPE"
        ) from None
    except ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: broken XML ({ErrorString(error.code)}); "
            "check that the file is complete, and that & and < in text are written &amp; and &lt;"
        ) from None
    return target.open[0][0].children[0]

"""Parse the XML of GNU Gama's gama-local into elements that know their lines."""

import codecs
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from geokalman.errors import InputError, suggestion
from geokalman.io.archives import unpacked

_SIGHT = "from to val stdev from_dh to_dh extern"
_SIGHTS = ("direction", "distance", "s-distance", "z-angle", "azimuth")

# By tag: its attributes, and the tags within it. None allows any attribute.
_GRAMMAR: dict[str, tuple[str | None, str]] = {
    "": ("", "gama-local gama-xml"),
    "gama-local": (None, "network"),
    "gama-xml": (None, "network"),
    "network": ("axes-xy angles epoch", "description parameters points-observations"),
    "description": ("", ""),
    "parameters": (None, ""),
    "points-observations": (
        "distance-stdev direction-stdev angle-stdev zenith-angle-stdev azimuth-stdev",
        "point obs height-differences coordinates vectors",
    ),
    "point": ("id x y z fix adj", ""),
    "obs": ("from orientation from_dh", " ".join([*_SIGHTS, "angle dh cov-mat"])),
    **dict.fromkeys(_SIGHTS, (_SIGHT, "")),
    "angle": ("from bs fs to rs val stdev from_dh bs_dh fs_dh extern", ""),
    "height-differences": ("", "dh cov-mat"),
    "dh": ("from to val stdev dist extern", ""),
    "coordinates": ("extern", "point cov-mat"),
    "vectors": ("", "vec cov-mat"),
    "vec": ("from to dx dy dz from_dh to_dh extern", ""),
    "cov-mat": ("dim band", ""),
}


@dataclass
class Element:
    path: Path
    tag: str
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def error(self, problem: str, cure: str = "Correct it.") -> InputError:
        return InputError(self.path, f"line {self.line}", problem, cure)

    def word(self, name: str, default: str = "") -> str:
        """An attribute that must be there, unless it has a default."""
        if text := self.attributes.get(name) or default:
            return text
        raise self.error(f"<{self.tag}> lacks `{name}`", "Add it.")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.attributes:
            return default
        return self.as_number(self.word(name), f"`{name}`")

    def as_number(self, text: str, what: str) -> float:
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) or math.isinf(
            float(text)
        ):
            raise self.error(f"{what} of <{self.tag}> is '{text[:40]}', which is no number")
        return float(text)


def is_gama(path: Path) -> bool:
    if len(members := unpacked(path)) != 1:
        return False
    start = next(iter(members.values()))[:65536].replace(b"\0", b"")
    is_xml = start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    return is_xml and bool(re.search(rb"<(\w+:)?gama-(local|xml)", start))


def read_network(path: Path, encoding: str | None) -> Element:
    """The file's <network>. As in Gama, an unknown tag or attribute is an error."""
    parser, stack = expat.ParserCreate(), [Element(path, "", 1, {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        own = {
            name: " ".join(text.split())
            for name, text in attributes.items()
            if text.strip() and not name.startswith(("xmlns", "xsi:"))
        }
        element = Element(path, tag.rpartition(":")[2], parser.CurrentLineNumber, own)
        _check(element, stack[-1])
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(*_: object) -> None:
        place = f"line {parser.CurrentLineNumber}"
        raise InputError(path, place, "XML entities are not read", "Write their text out.")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda text: stack[-1].text.append(text)
    try:
        parser.Parse(_decoded(path, encoding), True)
    except expat.ExpatError as error:
        problem = f"the XML is broken: {expat.ErrorString(error.code)}"
        raise InputError(path, f"line {error.lineno}", problem, "Correct it.") from None
    root = stack[0].children[0]
    if len(root.children) != 1:
        raise root.error("it must hold one <network>", "Give each epoch a file of its own.")
    return root.children[0]


def _check(element: Element, parent: Element) -> None:
    if element.tag == "gama-local-adjustment":
        raise element.error("this is a result of Gama, not its input", "Name the .gkf file.")
    if element.tag not in (tags := _GRAMMAR[parent.tag][1].split()):
        cure = f"{suggestion(element.tag, tags)}Correct or remove it."
        raise element.error(f"Gama has no <{element.tag}> in <{parent.tag or 'xml'}>", cure)
    if (known := _GRAMMAR[element.tag][0]) is not None:
        for name in sorted(element.attributes.keys() - known.split()):
            cure = f"{suggestion(name, known.split())}Correct or remove it."
            raise element.error(f"Gama's <{element.tag}> has no `{name}`", cure)


def _decoded(path: Path, encoding: str | None) -> str:
    data = next(iter(unpacked(path).values()))
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)", data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    encoding = encoding or (declared[1].decode().lower() if declared else "utf-8")
    try:
        return data.decode(encoding.replace("cp-", "cp")).lstrip("\ufeff \t")
    except (UnicodeDecodeError, LookupError):
        cure = "State its encoding in the first line, or with the key `encoding`."
        raise InputError(path, None, f"it cannot be read as {encoding}", cure) from None

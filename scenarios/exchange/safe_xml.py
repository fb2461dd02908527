"""Loads XML of any encoding and namespace, without expanding entities or fetching anything."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from railcap.scenarios.files.atomic import PathLike
from railcap.scenarios.files.decoding import decode, marked_encoding
from railcap.scenarios.files.limits import read_bytes, refusal

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def load_xml(path: PathLike) -> Element:
    """The root element, with the namespace taken off every tag and attribute. Raises InputError."""
    try:
        root = fromstring(_text(read_bytes(Path(path)), str(path)).lstrip())
    except DefusedXmlException:
        raise refusal(path, "it declares XML entities, which railcap does not expand") from None
    except ParseError as error:
        raise refusal(path, f"it is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = _local(element.tag)
        if any("}" in name for name in element.attrib):
            element.attrib = {_local(name): value for name, value in element.items()} | element.attrib
    return root


def _text(data: bytes, file: str) -> str:
    """A mark outranks the declaration, and so do bytes that are UTF-8: editors leave it unchanged."""
    declared = _DECLARED.match(data)
    if declared and not marked_encoding(data):
        for encoding in ("utf-8", declared[1].decode()):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError:
                continue
            except LookupError:
                raise refusal(file, f"it declares the unknown encoding {encoding!r}") from None
    return decode(data, file)


def _local(name: str) -> str:
    return name.rpartition("}")[2]

"""Building XML in which users' text stays text."""

import re
from xml.etree import ElementTree

Element = ElementTree.Element
# XML has no way to write these
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element | None, tag: str, text: object = None, /, **attributes: object) -> Element:
    cleaned = {key: _FORBIDDEN.sub("\ufffd", str(value)) for key, value in attributes.items()}
    element = Element(tag, cleaned)
    element.text = None if text is None else _FORBIDDEN.sub("\ufffd", str(text))
    if parent is not None:
        parent.append(element)
    return element


def to_text(root: Element) -> str:
    return ElementTree.tostring(root, encoding="unicode")

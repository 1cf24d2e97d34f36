"""The report is built as a tree of elements, so that a user's text can only ever be text."""

from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, tag: str, text: str = "", **attributes: object) -> Element:
    """Append an element. ``class_`` and ``text_anchor`` stand for "class" and "text-anchor"."""
    named = {name.rstrip("_").replace("_", "-"): str(value) for name, value in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = text
    return element

"""XML, with no entity expanded and a limit on nesting."""

import io
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from lifemodel.errors import LifemodelError
from lifemodel.sheets.limits import XML_DEPTH


def parse_xml(content: str | bytes) -> Element:
    source = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    depth, root = 0, Element("empty")
    try:
        for event, element in iterparse(source, events=("start", "end")):
            depth += 1 if event == "start" else -1
            root = element
            if depth > XML_DEPTH:
                raise LifemodelError(f"the XML is nested more than {XML_DEPTH} deep, which is the limit.")
    except DefusedXmlException:
        raise LifemodelError("the XML declares entities, which are never expanded. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise LifemodelError(f"the XML is damaged ({error}). Download or export the file again.") from None
    return root

"""EPCIS 1.2 and 2.0. XML is first put into the shape of the JSON binding, so one set of rules serves both."""

from streams.feeds.epcis.json_binding import decode_json, is_epcis
from streams.feeds.epcis.xml_binding import decode_xml

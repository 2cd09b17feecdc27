"""Interchanges around a message's segments, which are given as one text with a ~ or ' between them."""

from schemas.tables import Tables
from streams.core import log
from streams.feeds.account import Notice
from streams.feeds.decode import decode
from streams.feeds.decoded import DecodedEvent, Origin, Reject
from tests.support.books import gtin

UPC, EAN, CASE, OTHER = gtin(0)[2:], gtin(0)[1:], gtin(0, 1), gtin(1)[2:]


def x12(*bodies, kind="852", sender="SHOPS", number=7, usage="P"):
    blank, parties = " " * 10, f"ZZ*{sender:15}*ZZ*{'MAKER':15}"
    segments = [
        f"ISA*00*{blank}*00*{blank}*{parties}*260310*0200*U*00401*{number:09}*0*{usage}*>",
        f"GS*PD*{sender}*MAKER*20260310*0200*{number}*X*004010",
    ]
    for count, body in enumerate(bodies, number):
        segments += [f"ST*{kind}*{count:04}", body, f"SE*{body.count('~') + 3}*{count:04}"]
    return "~".join([*segments, f"GE*{len(bodies)}*{number}", f"IEA*1*{number:09}", ""])


def edifact(*bodies, kind="SLSRPT", number=7, test=""):
    segments = [f"UNA:+.? 'UNB+UNOC:3+SHOPS:14+MAKER:14+260310:0200+{number}{test}"]
    for count, body in enumerate(bodies, number):
        size = body.replace("??", "").replace("?'", "").count("'") + 3
        segments += [f"UNH+{count}+{kind}:D:96A:UN", body, f"UNT+{size}+{count}"]
    return "'".join([*segments, f"UNZ+{len(bodies)}+{number}", ""])


class Told:
    """What a file decodes to."""

    def __init__(self, text, chain=None, time=None, **tables):
        origin = Origin("file", tables=Tables(**tables), chain=chain, time=time)
        decoded = list(decode(text if isinstance(text, bytes) else text.encode(), origin))
        self.events = [each.event for each in decoded if isinstance(each, DecodedEvent)]
        self.rejects = [f"{each.reason}: {each.message}" for each in decoded if isinstance(each, Reject)]
        self.warnings = "\n".join(each.message for each in decoded if isinstance(each, Notice))
        self.account = decoded[-1]

    def of(self, kind):
        """Each as its store and quantity."""
        return sorted((each.installation or "", each.quantity) for each in self.events if each.type == kind)

    def days(self):
        return [
            (each.time.day, each.covers.days, each.quantity) for each in self.events if each.type == "sale"
        ]


def send(books, chain, *texts):
    """Gives the warnings."""
    warnings = []
    for text in texts:
        for result in books.ingestor.ingest(text.encode(), Origin("file", tables=chain.tables)):
            assert not result.rejects
            warnings += result.warnings
            for batch in log.batches(result.records):
                books.append(0, batch)
    return "\n".join(warnings)

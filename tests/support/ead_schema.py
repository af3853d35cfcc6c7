"""Exports of finding aids, each held to the XML Schema of EAD 2002."""

from functools import cache

from lxml import etree

from tests.support.parts import outside

EAD = "{urn:isbn:1-931666-22-9}"
NAMES = {"e": EAD[1:-1], "x": "http://www.w3.org/1999/xlink"}


@cache
def ead_schema():
    return etree.XMLSchema(etree.parse(outside("schemas/ead2002.xsd")))


class Export:
    def __init__(self, api, pi, is_full=False, **options):
        query = "" if is_full else "?audience=external"
        self.reply = api.get(f"/view/{pi}/ead.xml{query}", **options)
        assert self.reply.status_code == 200, self.reply.text
        self.text, self.root = self.reply.text, etree.fromstring(self.reply.content)
        ead_schema().assertValid(self.root)

    def __call__(self, path):
        return self.root.xpath(path, namespaces=NAMES)

    @property
    def titles(self):
        return self("//e:c/e:did/e:unittitle[1]/text()")

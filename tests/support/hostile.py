"""Small inputs that describe large things, and requests that never end."""

import io
import json
import select
import socket
import sys
import zipfile
from contextlib import suppress

_KINDS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def _links(**targets):
    links = (
        f'<Relationship Id="{k}" Type="{_KINDS}/{k}" Target="{t}"/>' for k, t in targets.items()
    )
    return f"<Relationships>{''.join(links)}</Relationships>"


def row(*cells, number=None):
    inline = "".join(f'<c t="inlineStr"><is><t>{cell}</t></is></c>' for cell in cells)
    return f'<row r="{number}">{inline}</row>' if number else f"<row>{inline}</row>"


def workbook(rows, strings="", styles="", prolog="", method=zipfile.ZIP_DEFLATED):
    """An xlsx file from the XML of its parts, under the header `id`, `url`."""
    parts = {
        "_rels/.rels": _links(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": _links(
            worksheet="a.xml", sharedStrings="b.xml", styles="c.xml"
        ),
        "xl/workbook.xml": f'<workbook xmlns:r="{_KINDS}"><sheets><sheet name="A" r:id="worksheet"/></sheets></workbook>',
        "xl/a.xml": f"{prolog}<worksheet><sheetData>{row('id', 'url')}{rows}</sheetData></worksheet>",
        "xl/b.xml": f"<sst>{strings}</sst>",
        "xl/c.xml": f"<styleSheet>{styles}</styleSheet>",
    }
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as file:
        for name, text in parts.items():
            file.writestr(name, text)
    return data.getvalue()


SHARED = '<c t="s"><v>0</v></c>'
_LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


def _string(length):
    return f"<si><t>{'x' * length}</t></si>"


def _numbered(pattern, count, between=","):
    return between.join(pattern % n for n in range(count))


# Each file of records with the words of its refusal, or else with how many records it has.
RECORD_FILES = {
    "a comment of spaces": (lambda: b"#" + b" " * 400_000 + b"x", 0),
    "a separator line of tabs": (lambda: b"sep=;" + b"\t" * 400_000 + b"x\n", 0),
    "quotes that never close": (lambda: b"id,url\n" + b'a","\n' * 100_000 + b"1,b\n", 1),
    "a line of commas": (lambda: b"id,url\n" + b"ab," * 2_500_000, "too long"),
    "a wide header": (
        lambda: f"id,{_numbered('c%d', 16_000)}\n{_numbered('%d', 50_000, chr(10))}".encode(),
        50_000,
    ),
    "damaged UTF-8": (lambda: "я".encode() * 4_000_000 + b"\xff", 0),
    "short records": (lambda: f"""[{_numbered('{"id":%d}', 220_000)}]""".encode(), 220_000),
    "empty records": (lambda: b"[" + b"{}," * 300_000 + b"{}]", 0),
    "a record of empty objects": (
        lambda: b'[{"id":1,"a":[' + b"{}," * 2_500_000 + b"{}]}]",
        "600,000",
    ),
    "a line of empty objects": (
        lambda: b'#\n{"id":1,"a":[' + b"{}," * 2_500_000 + b"{}]}",
        "600,000",
    ),
    "a record of 9 MiB": (lambda: b'[{"id":1,"a":"' + b"x" * (9 << 20) + b'"}]', "8 MiB"),
    "a record 501 deep": (lambda: b'[{"id":1,"a":' + b"[" * 500 + b"]" * 500 + b"}]", "500"),
    "a record 100,000 deep": (lambda: b"[" * 100_000, "500"),
    "a file past 32 MiB": (lambda: b" " * ((32 << 20) + 1), "32 MiB"),
    "row 2,000,000,000": (lambda: workbook(row("a", number=2_000_000_000)), "1,048,576"),
    "row 1,048,576": (lambda: workbook(row("a", number=1_048_576)), 1),
    "a column past the last": (lambda: workbook('<row><c r="ZZZ2"><v>1</v></c></row>'), "columns"),
    "rows that reach the last column": (
        lambda: workbook('<row><c r="XFD2"><v>1</v></c></row>' * 100_000),
        "cells",
    ),
    "a huge shared string": (lambda: workbook(f"<row>{SHARED}</row>", _string(20 << 20)), "A cell"),
    "huge shared strings": (
        lambda: workbook(f"<row>{SHARED}</row>", _string(1 << 20) * 90),
        "80 MiB",
    ),
    "a string shared by every cell": (
        lambda: workbook(f"<row>{SHARED * 2}</row>" * 1000, _string(1 << 20)),
        "80 MiB",
    ),
    "very many styles": (
        lambda: workbook(
            "<row><c><v>1</v></c></row>", styles=f"<cellXfs>{'<xf/>' * 200_000}</cellXfs>"
        ),
        1,
    ),
    "a tag of 20 MiB": (lambda: workbook(f'<row a="{"x" * (20 << 20)}"/>'), "a tag"),
    "tags within tags": (lambda: workbook("<a>" * 1_000_000), "nested"),
    "a million kinds of tags": (lambda: workbook(_numbered("<a%d/>", 1_000_000, "")), "kinds"),
    "entities that expand": (
        lambda: workbook(row("&e9;"), prolog=f'<!DOCTYPE a [<!ENTITY e0 "ha">{_LAUGHS}]>'),
        0,
    ),
}

_VALIDATE, _UNKNOWN = "/api/v1/validate", '"%x":0'

# Each body with its route, and the status and the words of the reply.
BODIES = {
    "7 MB of unknown fields": (
        lambda: f"{{{_numbered(_UNKNOWN, 700_000)}}}",
        _VALIDATE,
        413,
        "600,000",
    ),
    "fewer unknown fields": (
        lambda: f'{{"arks":[],{_numbered(_UNKNOWN, 290_000)}}}',
        _VALIDATE,
        400,
        "0: unknown field",
    ),
    "empty objects": (lambda: '{"arks":[' + "{}," * 2_500_000 + "{}]}", _VALIDATE, 413, "600,000"),
    "wrong items": (lambda: '{"remove":[' + "1," * 590_000 + "1]}", "/curate", 400, "remove.0"),
    "wrong labels": (
        lambda: json.dumps({"components": {f".{n}": "x" for n in range(290_000)}}),
        "/entities",
        400,
        "a label",
    ),
    "empty writes": (lambda: '{"writes":[' + "{}," * 290_000 + "{}]}", "/batch", 413, "1,000"),
    "writes of unknown fields": (
        lambda: json.dumps({"writes": [dict.fromkeys(range(290), 0)] * 1000}),
        "/batch",
        400,
        "unknown field",
    ),
}


def unfinished(api, start):
    """A connection that has sent the start of a request, as far as the server took it."""
    line = socket.create_connection(("127.0.0.1", int(api.env["ARKE_PORT"])), timeout=30)
    with suppress(ConnectionError):
        line.sendall(start)
    return line


def head(api, path, length, *headers):
    host = api.url.removeprefix("http://")
    lines = [f"POST {path} HTTP/1.1", f"Host: {host}", f"Origin: {api.url}", *headers]
    return "\r\n".join([*lines, f"Content-Length: {length}", "", ""]).encode()


def has_ended(line):
    """Whether the server has answered or hung up."""
    watch = select.poll()
    watch.register(line, select.POLLIN)
    return bool(watch.poll(0))


def after(code):
    """A prefix for `Server.start` that runs some code first, to lower a limit."""
    run = "import runpy, sys; del sys.argv[:3]; runpy.run_module('arke', run_name='__main__')"
    return [sys.executable, "-c", f"from arke.model import limits; {code}; {run}"]

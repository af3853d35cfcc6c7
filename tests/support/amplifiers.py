"""Small tables and pictures that expand to gigabytes when they are read."""

import gzip
import io
import struct
import zipfile
import zlib

import pyvips
import xlwt

from tests.support.hostile import SHARED, workbook

LONG = "x" * 32_000


def shared_string(text, rows=50_000, cells=SHARED):
    lines = "".join(f"<row><c><v>{n}</v></c>{cells}</row>" for n in range(rows))
    return workbook(lines, f"<si><t>{text}</t></si>")


def _xls(form):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("A"), xlwt.easyxf(num_format_str=form)
    sheet.write(0, 0, "id")
    for number in range(1, 3_000):
        for column in range(4):
            sheet.write(number, column, f" {LONG}", style)
    book.save(data)
    return data.getvalue()


def _ods(rows):
    header = "<table-row><table-cell><p>id</p></table-cell></table-row>"
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("content.xml", f'<document><table name="A">{header}{rows}</table></document>')
    return data.getvalue()


def _repeated(text, columns):
    cell = f'<table-cell number-columns-repeated="{columns}"><p>{text}</p></table-cell>'
    return _ods(f'<table-row number-rows-repeated="1000000">{cell}</table-row>')


_MERGED = '<mergeCell ref="B2:XFD9000"/>'
TABLES = {
    "xlsx, one string in 50,000 rows": lambda: shared_string(LONG),
    "xlsx, one string with an emoji": lambda: shared_string(f"{LONG}📜"),
    "xlsx, one string across a row": lambda: shared_string(f"{LONG}📜", 1, SHARED * 2000),
    "xlsx, a huge string": lambda: shared_string("x" * (60 << 20) + "📜", 1),
    "xlsx, a merged range": lambda: workbook(
        "<row><c><v>1</v></c><c><v>1</v></c></row>" * 2300 + _MERGED
    ),
    "xls, one string in every cell": lambda: _xls("General"),
    "xls, a format that copies the string": lambda: _xls('"a"@'),
    "ods, repeated rows": lambda: _repeated("ab ", 30),
    "ods, a repeated long text": lambda: _repeated(f"{LONG} ", 1),
    "ods, repeated spaces": lambda: _repeated('📜<s c="60000000"/>a', 1),
    "HTML, a merged range": lambda: (
        "<table><tr><td>id<tr><td>a<td rowspan=9000 colspan=16000>b" + "<tr><td>a" * 2300
    ).encode(),
    "gzip of short lines": lambda: gzip.compress(b"id\n" + b"a\n" * 5_000_000),
    "gzip of one line": lambda: gzip.compress(b"a" * (100 << 20)),
}


def _tiny(form, **options):
    return bytearray(
        pyvips.Image.black(8, 8, bands=3).write_to_buffer(form, keep="none", **options)
    )


def progressive_jpeg(side=22_000):
    data = _tiny(".jpg", interlace=True)
    struct.pack_into(">HH", data, data.index(b"\xff\xc2") + 5, side, side)
    return bytes(data)


def _png_chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def _interlaced_png(side=12_000):
    """One bit a pixel, which a palette turns into three bytes. More zeros than it needs follow."""
    header = struct.pack(">IIBBBBB", side, side, 1, 3, 0, 0, 1)
    pixels = zlib.compress(bytes(side * (side // 8 + 4)), 9)
    chunks = {b"IHDR": header, b"PLTE": b"\xff\0\0\0\0\xff", b"IDAT": pixels, b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(_png_chunk(*chunk) for chunk in chunks.items())


def _gif(side=16_000):
    frame = b"," + struct.pack("<4HB", 0, 0, side, side, 0) + b"\x02\x02\x44\x01\x00;"
    return b"GIF89a" + struct.pack("<HHBBB", side, side, 0x80, 0, 0) + bytes(6) + frame


def _webp(side=16_000):
    """Lossless and valid: each of its five codes has one symbol, so a pixel takes no bits."""
    bits = (side - 1) | (side - 1) << 14 | int("0001" * 5, 2) << 35
    data = b"\x2f" + bits.to_bytes(9, "little")
    body = b"WEBPVP8L" + struct.pack("<I", len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


PICTURES = {
    "a progressive JPEG": progressive_jpeg,
    "an interlaced PNG": _interlaced_png,
    "a GIF": _gif,
    "a WebP": _webp,
}

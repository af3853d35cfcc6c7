"""A small archive with one of everything that has a page."""

import struct
import zlib

from tests.support.searching import search

HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(2)>\"'{{7*7}}"


def png(width=480, height=300):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows = b"".join(
        b"\0" + bytes([90 + y * 120 // height, 140 + y * 60 // height, 170]) * width
        for y in range(height)
    )
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def furnish(api):
    """Return the entities by name, and the address of every kind of page."""
    fonds = api.create(
        {
            "metadata": {
                "title": "Harbour Board papers",
                "creator": "Harbour Board",
                "date": "1820–1935",
            }
        }
    )
    names = {"p10": "page10.txt", "p2": "page2.txt", "map": "map.png", "Ship": "ships.json"}
    about = {
        "title": "Régistre of ships",
        "creator": "Harbour Board",
        "date": "1902",
        "subject": ["ships", "tolls"],
    }
    ships = [
        {"id": f"ship-{n}", "name": f"Vessel {n}", "home": f"https://example.org/{n}"}
        for n in range(120)
    ]
    files = {
        "metadata": about,
        "p10": b"Tenth page",
        "p2": b"Second page",
        "map": png(),
        "Ship": ships,
    }
    register = api.create(
        files | {"_files": {x: {"name": n} for x, n in names.items()}}, parent_pi=fonds["pi"]
    )
    revised = about | {"date": "1902–1903", "description": "Arrivals and tolls, entered daily."}
    api.append(
        register,
        {"metadata": revised, "p2": b"Second page, rescanned"},
        note="Rescanned after conservation",
    )
    api.ok(
        "PATCH",
        f"/entities/{register['pi']}/ark/record-types",
        {"record_type": "Ship", "redirect_url_field": "home"},
    )
    metadata = dict.fromkeys(["title", "creator", "date", "description", HOSTILE], HOSTILE) | {
        "link": "javascript:alert(3)"
    }
    label = HOSTILE.replace("/", "")
    hostile = api.create(
        {"metadata": metadata, label: HOSTILE.encode(), "_files": {label: {"name": HOSTILE}}},
        note=HOSTILE,
    )
    [gone] = api.mint(
        url="https://example.org/gone", what="Chart of the outer harbour", who="Harbour Board"
    )
    api.ok(
        "PATCH", f"/api/v1/arks/{gone}", {"status": "withdrawn", "reason": "Returned to the donor"}
    )
    search(api)
    view, curate = f"/view/{register['pi']}", f"/curate/entities/{register['pi']}"
    pages = {
        "home": "/",
        "search": "/search?q=harbour",
        "browse": "/browse",
        "collections": "/collections",
        "collection": f"/view/{fonds['pi']}",
        "entity": view,
        "old": f"{view}/ver:1",
        "history": f"{view}/history",
        "changes": f"{view}/changes",
        "records": f"{view}/records/Ship",
        "hostile": f"/view/{hostile['pi']}",
        "policy": "/ark:12345/",
        "organizations": "/organizations",
        "organization": "/organizations/default",
        "reference": "/docs",
        "sign-in": "/sign-in",
        "new": "/curate/new",
        "edit": curate,
        "ark-settings": f"{curate}/ark",
        "arks": "/curate/arks",
        "tombstone": f"/{gone}",
        "error": f"/{register['ark'].upper()}",
    }
    return {"fonds": fonds, "register": register, "hostile": hostile}, pages

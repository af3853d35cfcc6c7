import asyncio

import pytest

from arke.archive.startup import connect
from arke.ipld.cid import Cid
from arke.model.errors import NodeError
from arke.settings import Settings
from tests.support.pdfs import pdf


def texts(api, cids, most=1000):
    async def read():
        settings = Settings.load(
            data=api.data,
            ipfs_url=api.env.get("ARKE_IPFS_URL"),
            catalog_url=api.env.get("ARKE_CATALOG_URL"),
        )
        async with connect(settings) as archive:
            return [await archive.derivatives.text_of_pdf(Cid(cid), most) for cid in cids]

    return asyncio.run(read())


def test_a_pdf_gives_its_text_and_a_bad_one_gives_none(api):
    good = pdf("Régistre of ships", "Tolls")
    files = [good[:200], pdf("Secret", locked=True), b"%PDF-", b"", b"plain", good]
    cids = [Cid.of(b"absent", 0x55), *map(api.upload, files)]
    assert texts(api, cids) == [""] * 6 + ["Régistre of ships\fTolls"]


@pytest.mark.extended
def test_the_text_of_a_long_pdf_ends_where_it_is_asked_to(api):
    long = api.upload(pdf(*(f"Page {n}" for n in range(3000))))
    assert texts(api, [long], 17) == ["Page 0\fPage 1\fPag"]
    assert texts(api, [long], 10**6)[0].endswith("Page 2998\fPage 2999")


def test_an_outage_is_not_taken_for_a_pdf_without_text(rig):
    api = rig.server("kubo")
    cid = api.upload(pdf("Tolls"))
    api.kubo.kill()
    with pytest.raises(NodeError):
        texts(api, [cid])

"""How many requests a server's work makes of its bucket."""

import pytest

pytestmark = pytest.mark.extended


def test_a_table_takes_few_packs_and_a_warm_page_reads_none(rig):
    proxy = rig.s3_proxy(bucket := rig.bucket())
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url)
    table = rig.path("works").with_suffix(".csv")
    table.write_text("id,title\n" + "".join(f"W{n},Work {n}\n" for n in range(1000)))
    api.cli("ingest", "--table", table)
    assert 2 <= proxy.count(f"PUT /{bucket.name}/arke/packs/") <= 1000 // 50

    pi = api.create({"metadata": {"title": "Harbour"}, "notes": b"Low tide."})["pi"]
    assert "Harbour" in api.get(f"/view/{pi}").text
    proxy.set("fail", on="/packs/")
    assert "Harbour" in api.get(f"/view/{pi}").text
    assert api.get(f"/cat/{api.read(f'/entities/{pi}')['components']['notes']}").text == "Low tide."


def test_the_cache_can_be_switched_off(rig):
    proxy = rig.s3_proxy(bucket := rig.bucket())
    api = rig.server(bucket, AWS_ENDPOINT_URL=proxy.url, ARKE_BLOCK_CACHE_BYTES="0")
    cid = api.upload(b"Low tide.")
    assert api.get(f"/cat/{cid}").text == "Low tide."
    proxy.set("fail", on="/packs/")
    assert api.get(f"/cat/{cid}").status_code == 503

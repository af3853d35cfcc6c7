"""A service is tried before Arke relies on it, and is not waited for while it is away."""

import asyncio

import pytest

from arke.model.errors import Invalid
from arke.objects import breaker, s3_client, trial
from arke.objects.address import Address
from arke.objects.errors import Away, Refused
from tests.support import s3
from tests.support.places import in_a_loop


@pytest.fixture
def through(rig, monkeypatch):
    monkeypatch.setattr(s3_client, "PAUSES", (0, 0, 0))
    bucket = rig.bucket()
    proxy = rig.s3_proxy(bucket)
    return bucket, proxy, Address.parse(bucket.url, bucket.environ_through(proxy.url))


@in_a_loop
async def test_a_sound_service_passes_and_keeps_only_the_marker(through):
    bucket, _, address = through
    bucket.put("trial/left-by-a-crash", b"x")
    await address.open("marker").establish(b"here")
    assert bucket.keys() == ["arke/marker", "arke/trial/left-by-a-crash"]


@pytest.mark.parametrize(
    ("overlooked", "fault", "named"),
    [
        ("range", (None,), "does not read ranges"),
        ("if-none-match", (None,), "(If-None-Match)"),
        ("if-match", (None,), "(If-Match)"),
        (None, ("forbid", "list-type"), "does not list"),
        (None, ("ignore", "DELETE "), "does not delete"),
        (None, ("forbid", "DELETE "), "does not delete"),
    ],
)
@in_a_loop
async def test_what_a_service_lacks_is_named_and_nothing_else(through, overlooked, fault, named):
    _, proxy, address = through
    proxy.without = {overlooked}
    proxy.set(*fault)
    with pytest.raises(Refused) as refusal:
        await trial.require_all(address.open("marker"), str(address))
    assert named in refusal.value.message and "; it " not in refusal.value.message


@in_a_loop
async def test_an_outage_during_the_trial_is_not_blamed_on_the_service(through):
    _, proxy, address = through
    proxy.set("fail", lambda request: request.method != "PUT")
    with pytest.raises(Away):
        await trial.require_all(address.open("marker"), str(address))


@in_a_loop
async def test_after_a_failure_only_a_probe_is_sent_until_the_service_is_back(through, monkeypatch):
    monkeypatch.setattr(breaker, "GRACE", 60)
    bucket, proxy, address = through
    bucket.put("x", b"data")
    objects = address.open("marker", 60)
    proxy.set("fail")
    with pytest.raises(Away):
        await objects.get("x")
    proxy.requests.clear()
    failures = await asyncio.gather(*(objects.get("x") for _ in range(20)), return_exceptions=True)
    assert {type(failure) for failure in failures} == {Away}
    assert list(map(str, proxy.requests)) == [f"HEAD /{bucket.name}/arke/marker"]
    proxy.set("fail", on="/bad")
    with pytest.raises(Away):
        await objects.get("bad")
    assert await objects.get("x") == b"data"


@in_a_loop
async def test_a_long_write_is_given_up_only_if_the_whole_service_is_silent(through, monkeypatch):
    monkeypatch.setattr(s3_client, "SECONDS", 3600)
    _, proxy, address = through
    proxy.set("hang")
    with pytest.raises(Away, match="does not answer in time"):
        await address.open("marker", 0.2).put("x", b"data")

    probes = asyncio.Semaphore(0)

    async def answer():
        probes.release()

    async def outlast_three_probes():
        return [await probes.acquire() for _ in range(3)]

    assert await breaker.Breaker("place", answer, 0.02).run(outlast_three_probes) == [True] * 3


def test_a_copys_own_variables_are_never_mixed_with_the_stores():
    store = {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b", "AWS_SESSION_TOKEN": "c"}
    own = {"ARKE_COPY_AWS_ENDPOINT_URL": "http://127.0.0.1:1"}
    assert Address.of_copy("s3://copy", store) == Address.parse("s3://copy", store)
    with pytest.raises(Invalid, match="set ARKE_COPY_AWS_ACCESS_KEY_ID"):
        Address.of_copy("s3://copy", store | own)
    own |= {"ARKE_COPY_AWS_ACCESS_KEY_ID": s3.KEY_ID, "ARKE_COPY_AWS_SECRET_ACCESS_KEY": s3.SECRET}
    found = Address.of_copy("s3://copy", store | own)
    assert (found.key_id, found.token, found.endpoint) == (s3.KEY_ID, "", "http://127.0.0.1:1")

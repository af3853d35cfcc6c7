import pytest

from arke.copies import packs


@pytest.fixture(autouse=True)
def small_packs(monkeypatch):
    monkeypatch.setattr(packs, "PACK_BYTES", 400_000)

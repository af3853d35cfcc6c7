import pytest

from arke.packs import pack_writer


@pytest.fixture(autouse=True)
def small_packs(monkeypatch):
    monkeypatch.setattr(pack_writer, "PACK_BYTES", 400_000)

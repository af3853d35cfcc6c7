"""A bucket node in the test's own process."""

from contextlib import asynccontextmanager

from arke.archive.startup import open_database
from arke.catalog.catalog import Catalog
from arke.catalog.files.locations import CatalogLocations
from arke.node.bucket import MARKER, BucketNode
from arke.objects.address import Address
from arke.settings import Settings


@asynccontextmanager
async def bucket_node(bucket, data, catalog_url=None, cache_bytes=64 << 20, proxy=None):
    environ = bucket.environ_through(proxy.url) if proxy else bucket.environ
    objects = Address.parse(bucket.url, environ).open(MARKER)
    data.mkdir(exist_ok=True)
    catalog = Catalog(open_database(Settings(data=data, catalog_url=catalog_url)))
    node = BucketNode(objects, CatalogLocations(catalog), data / "scratch", cache_bytes)
    try:
        await catalog.migrate()
        yield node
    finally:
        await node.close()
        await catalog.close()

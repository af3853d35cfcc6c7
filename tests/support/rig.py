"""Starting real parts in a folder, and ending them all afterwards."""

import subprocess
from contextlib import ExitStack
from itertools import count

from tests.support import s3
from tests.support.kubo import Kubo
from tests.support.parts import missing
from tests.support.postgres import Postgres, empty_database
from tests.support.proxy import Proxy
from tests.support.s3_proxy import S3Proxy
from tests.support.server import Server

CATALOGS = ["sqlite", "postgres"]
NODES = ["embedded", "kubo"]


class Rig(ExitStack):
    """Everything that it starts is killed, and everything mounted is unmounted, when it closes."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._numbers = folder, count()

    def path(self, name):
        """An unused path in the rig's folder."""
        return self.folder / f"{name}{next(self._numbers)}"

    def kubo(self, folder=None, **options):
        kubo = Kubo(folder or self.path("kubo"), **options).start()
        self.callback(kubo.kill)
        return kubo

    def postgres(self):
        """A server of the test's own, to crash or freeze. `catalog` uses a shared one."""
        server = Postgres().start()
        self.callback(server.remove)
        return server

    def catalog(self, kind):
        """The settings for an empty catalog of that kind."""
        if kind == "postgres":
            return {"ARKE_CATALOG_URL": self.enter_context(empty_database())}
        return {}

    def small_disk(self, size):
        (folder := self.path("disk")).mkdir()
        if subprocess.run(
            ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", folder]
        ).returncode:
            missing("a small disk cannot be mounted; that takes root")
        self.callback(subprocess.run, ["umount", "--lazy", folder], check=True)
        return folder

    def proxy(self, kubo):
        proxy = Proxy(kubo.url)
        self.callback(proxy.close)
        return proxy

    def bucket(self, **options):
        return s3.bucket(**options)

    def s3_proxy(self, bucket):
        """Give a server its `url` as AWS_ENDPOINT_URL."""
        proxy = S3Proxy(bucket.endpoint)
        self.callback(proxy.close)
        return proxy

    def store(self, node="embedded", data=None, **env):
        """A server that has not been started. `node` is a kind of node, a Kubo or a bucket."""
        node = self.kubo() if node == "kubo" else self.bucket() if node == "bucket" else node
        bucket = node if isinstance(node, s3.Bucket) else None
        kubo = None if bucket or node == "embedded" else node
        server = Server(data or self.path("data"), kubo, bucket, **env)
        self.callback(server.kill)
        return server

    def server(self, node="embedded", **env):
        return self.store(node, **env).start()

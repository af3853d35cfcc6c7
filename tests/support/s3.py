"""A real S3 server, SeaweedFS, which the tests of a process share. It listens on loopback only."""

import json
import os
import socket
import subprocess
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count

from arke.objects.address import Address
from tests.support.parts import LASTING, ROOT, eventually, free_port, lasting_folder, missing

KEY_ID, SECRET = "dummy", "dummysecret"
_PORTS = ["master.port", "volume.port", "filer.port", "s3.port"]
_NUMBERS = count()


class Bucket:
    """`url` and `environ` are what a user gives. `client` is boto3's, to look behind the scenes."""

    def __init__(self, name):
        self.name, self.url = name, f"s3://{name}/arke"
        self.endpoint, self.client = _server()
        self.environ = self.environ_through(self.endpoint)
        self.address = Address.parse(self.url, self.environ)

    def environ_through(self, endpoint):
        return _environ(endpoint)

    def keys(self, prefix="arke/"):
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.name, Prefix=prefix
        )
        return [each["Key"] for page in pages for each in page.get("Contents", [])]

    def get(self, name):
        """An object below the prefix, or None."""
        try:
            return self.client.get_object(Bucket=self.name, Key=_key(name))["Body"].read()
        except self.client.exceptions.NoSuchKey:
            return None

    def put(self, name, data):
        self.client.put_object(Bucket=self.name, Key=_key(name), Body=data)

    def delete(self, name):
        self.client.delete_object(Bucket=self.name, Key=_key(name))


def _key(name):
    return f"arke/{name.lstrip('/')}"


def bucket(*, versioned=False, locked=False):
    """A new, empty bucket. A locked one keeps every version for a day."""
    made = Bucket(f"bucket-{next(_NUMBERS)}")
    client, name = made.client, made.name
    client.create_bucket(Bucket=name, **({"ObjectLockEnabledForBucket": True} if locked else {}))
    if versioned:
        client.put_bucket_versioning(Bucket=name, VersioningConfiguration={"Status": "Enabled"})
    if locked:
        rule = {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 1}}
        lock = {"ObjectLockEnabled": "Enabled", "Rule": rule}
        client.put_object_lock_configuration(Bucket=name, ObjectLockConfiguration=lock)
    return made


def program(name):
    script = ROOT / "tests/support/conda_forge.sh"
    found = subprocess.run([script, name], stdout=subprocess.PIPE, text=True)
    return found.stdout.strip() or missing(f"{name} is not installed")


@cache
def _server():
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError

    weed = program("weed")
    folder, free = lasting_folder(), set()
    (folder / "data").mkdir()
    keys = [{"accessKey": KEY_ID, "secretKey": SECRET}]
    identity = {"name": "t", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    # Each bucket takes seven volumes unless it is told otherwise.
    (folder / "master.toml").write_text("[master.volume_growth]\ncopy_1 = 1\n")
    while len(free) < 8:
        free.add(free_port())
    ports = dict(zip([*_PORTS, *(f"{name}.grpc" for name in _PORTS)], free, strict=True))
    command = [
        *(weed, "server", "-dir=data", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
        *("-master.telemetry=false", "-s3", "-s3.port.iceberg=0", "-s3.config=s3.json"),
        *("-master.volumeSizeLimitMB=256", "-volume.max=400"),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    with (folder / "log").open("w") as log:
        env = {"PATH": os.environ["PATH"], "HOME": str(folder)}
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
    LASTING.callback(process.wait)
    LASTING.callback(process.kill)
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    client = boto3.client(
        "s3",
        endpoint_url=endpoint,
        aws_access_key_id=KEY_ID,
        aws_secret_access_key=SECRET,
        region_name="us-east-1",
        config=Config(proxies={}, retries={"total_max_attempts": 1}, defaults_mode="legacy"),
    )

    def takes_writes():
        assert process.poll() is None, (folder / "log").read_text()[-3000:]
        with suppress(OSError, BotoCoreError, ClientError):
            socket.create_connection(("127.0.0.1", ports["s3.port"])).close()
            with suppress(ClientError):
                client.create_bucket(Bucket="ready")
            return client.put_object(Bucket="ready", Key="ready", Body=b"ready")

    # After its first write, it holds every other until it has run for about 20 seconds. That is
    # longer than a server waits, so it must not befall a test.
    for _ in range(2):
        eventually(takes_writes, 120)
    return endpoint, client


@contextmanager
def rclone(folder):
    """The settings for a store at `rclone serve s3`, which does not keep S3's promises."""
    rclone, port = program("rclone"), free_port()
    (folder / "bucket").mkdir(parents=True)
    command = [rclone, "serve", "s3", folder, "--addr", f"127.0.0.1:{port}", "--config", ""]
    command += ["--auth-key", f"{KEY_ID},{SECRET}", "--quiet"]

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, env={"HOME": str(folder.parent)}) as process:
        try:
            eventually(listens, 60)
            yield {"ARKE_STORE_URL": "s3://bucket/arke", **_environ(f"http://127.0.0.1:{port}")}
        finally:
            process.kill()


def _environ(endpoint):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "us-east-1",
    }

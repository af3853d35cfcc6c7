"""Looking into a bucket node's packs, and into what its servers keep, without Arke."""

from contextlib import suppress
from pathlib import Path

from tests.support.closure import traces


def pack_names(bucket):
    return {key.removeprefix("arke/") for key in bucket.keys("arke/packs/")}


def holding(bucket, secret):
    """The name of each object that has these bytes, in any version."""
    client, found = bucket.client, set()
    for page in client.get_paginator("list_object_versions").paginate(Bucket=bucket.name):
        for version in page.get("Versions", []):
            which = {"Key": version["Key"], "VersionId": version["VersionId"]}
            with suppress(client.exceptions.ClientError):  # it has just been deleted
                if secret in client.get_object(Bucket=bucket.name, **which)["Body"].read():
                    found.add(version["Key"].removeprefix("arke/"))
    return found


def kept_by(server, secret):
    """The files of its data folder that have these bytes, with the open ones that have no name."""
    found = traces(server.data, secret)
    for link in Path(f"/proc/{server.process.pid}/fd").glob("*"):
        with suppress(OSError):
            target = str(link.readlink())
            is_unnamed = target.startswith(str(server.data)) and target.endswith("(deleted)")
            found += [target] if is_unnamed and secret in link.read_bytes() else []
    return found


def rot(bucket, secret):
    """Change one of these bytes in the one pack that has them, and return its name."""
    [name] = holding(bucket, secret)
    bucket.put(name, bucket.get(name).replace(secret, b"!" + secret[1:]))
    return name

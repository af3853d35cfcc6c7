"""Keys in any role."""

import psycopg

from tests.support.damage import run_sql


def make_key(api, role, org=None, within=(), expires=None, name=""):
    """A key's secret, from `arke key create`. `within` has entities or PIs.

    The role "read-only" is that of `--read-only`, and needs an `org`.
    """
    flags = ["--read-only"] if role == "read-only" else ["--role", role]
    flags += ["--org", org] if org else []
    flags += ["--expires", expires] if expires else []
    for entity in within:
        flags += ["--within", entity["pi"] if isinstance(entity, dict) else entity]
    return api.cli("key", "create", "--name", name, *flags).stdout.strip()


def id_of(key):
    return key.split("_")[1]


def change_actor(api, actor_id, **columns):
    """Change a person, key or link in the catalog, as in `role="reader"`."""
    values = ", ".join(f"{name} = '{value}'" for name, value in columns.items())
    query = f"UPDATE actors SET {values} WHERE id = '{actor_id}'"
    if url := api.env.get("ARKE_CATALOG_URL"):
        with psycopg.connect(url, options="-c search_path=arke") as db:
            db.execute(query)
    else:
        run_sql(api.data / "catalog.sqlite", query)


def expire(api, actor_id):
    """Put the end of a person, key or link in the past, with no waiting."""
    change_actor(api, actor_id, expires=1)

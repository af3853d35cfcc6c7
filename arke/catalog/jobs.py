"""The rows of jobs, and when each recurring job was last due."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from arke.catalog.engine.database import Sql, marks

JobState = Literal["queued", "running", "done", "failed", "cancelled"]

LOCAL_USER = ""
"""The asker of a job on an archive that has no keys."""


class Job(NamedTuple):
    """A job's row, without its result and quotes, which may be large. Times are in milliseconds."""

    id: str
    kind: str
    arguments: str
    """A JSON object. Users' text belongs in the job's folder instead, which goes when it ends."""
    created: int
    seen: int
    """When a server that has the job's files last said so."""
    org: str | None = None
    """The asker's organization. Without one, only those who see everything see the job."""
    asker: str | None = None
    """The id of the asker's key, or LOCAL_USER. A recurring job has no asker."""
    asker_rights: str | None = None
    """The asker's role and its limits, as they were when the job was asked for."""
    admin_key_hash: str | None = None
    """Set if the asker used ARKE_ADMIN_KEY, so that changing that key revokes the job."""
    has_files: int = 0
    unique_key: str | None = None
    """No two unfinished jobs have the same one."""
    name: str | None = None
    """What a person knows the job by, such as the name of the file that they sent."""
    state: JobState = "queued"
    ended: int | None = None
    attempts: int = 0
    token_digest: str | None = None
    """Of the token of the attempt that is running."""
    unit: str | None = None
    done: int = 0
    total: int = 0
    summary: str | None = None
    """The result's counts and identifiers, as a JSON object."""
    is_redacted: int = 0
    """Set once the name and the quotes have been dropped. No quote is stored after that."""


_COLUMNS = ", ".join(Job._fields)


def _select(sql: Sql, condition: str, *values: object) -> list[Job]:
    return [Job(*row) for row in sql.run(f"SELECT {_COLUMNS} FROM jobs WHERE {condition}", *values)]


def add(sql: Sql, job: Job) -> None:
    sql.run(f"INSERT INTO jobs ({_COLUMNS}) VALUES ({marks(job)})", *job)


def update(sql: Sql, job_id: str, **columns: object) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    sql.run(f"UPDATE jobs SET {assignments} WHERE id = ?", *columns.values(), job_id)


def find(sql: Sql, job_id: str) -> Job | None:
    return next(iter(_select(sql, "id = ?", job_id)), None)


def by_token(sql: Sql, digest: str) -> Job | None:
    return next(iter(_select(sql, "token_digest = ?", digest)), None)


def unfinished(sql: Sql) -> list[Job]:
    """Oldest first."""
    return sorted(_select(sql, "ended IS NULL"), key=lambda job: (job.created, job.id))


def newest(
    sql: Sql, org: str | None, cursor: str | None, limit: int, asker: str | None = None
) -> list[Job]:
    """The jobs of one organization and asker, where None is any, from the one that is `cursor`."""
    wanted = {"org = ?": org, "asker = ?": asker, "id <= ?": cursor}
    given = {condition: value for condition, value in wanted.items() if value is not None}
    conditions = " AND ".join(given) or "TRUE"
    return _select(sql, f"{conditions} ORDER BY id DESC LIMIT ?", *given.values(), limit)


def result_and_quotes(sql: Sql, job_id: str) -> tuple[bytes | None, bytes | None]:
    rows = sql.run("SELECT result, quotes FROM jobs WHERE id = ?", job_id)
    return (rows[0][0], rows[0][1]) if rows else (None, None)


def save_quotes(sql: Sql, job_id: str, quotes: bytes) -> None:
    sql.run("UPDATE jobs SET quotes = ? WHERE id = ? AND is_redacted = 0", quotes, job_id)


def redact_all(sql: Sql) -> None:
    """Unfinished jobs too, since they may already have read what is being destroyed."""
    sql.run("UPDATE jobs SET name = NULL, quotes = NULL, is_redacted = 1 WHERE is_redacted = 0")


def any_ended_before(sql: Sql, millis: int) -> bool:
    return bool(sql.run("SELECT 1 FROM jobs WHERE ended < ? LIMIT 1", millis))


def remove_ended_before(sql: Sql, millis: int) -> int:
    return len(sql.run("DELETE FROM jobs WHERE ended < ? RETURNING 1", millis))


def ended_of_kind(sql: Sql, kind: str) -> list[Job]:
    """The one that ended last comes last."""
    return _select(sql, "ended IS NOT NULL AND kind = ? ORDER BY ended, id", kind)


def remove_ended_alike(sql: Sql, kind: str, arguments: str, keep: int = 0) -> None:
    """Remove all but the `keep` that ended last."""
    alike = "ended IS NOT NULL AND kind = ? AND arguments = ?"
    kept = f"SELECT id FROM jobs WHERE {alike} ORDER BY ended DESC, id DESC LIMIT ?"
    query = f"DELETE FROM jobs WHERE {alike} AND id NOT IN ({kept})"
    sql.run(query, kind, arguments, kind, arguments, keep)


def keep_last_ended(sql: Sql, count: int, *, recurring: bool) -> None:
    """Recurring jobs are counted apart, so that they never push out what a person asked for."""
    group = f"ended IS NOT NULL AND asker IS {'' if recurring else 'NOT '}NULL"
    kept = f"SELECT id FROM jobs WHERE {group} ORDER BY ended DESC, id DESC LIMIT ?"
    sql.run(f"DELETE FROM jobs WHERE {group} AND id NOT IN ({kept})", count)


def last_due(sql: Sql) -> dict[str, int]:
    return dict(sql.run("SELECT name, last_due FROM schedule"))


def set_last_due(sql: Sql, name: str, millis: int) -> None:
    replace = "ON CONFLICT (name) DO UPDATE SET last_due = excluded.last_due"
    sql.run(f"INSERT INTO schedule VALUES (?, ?) {replace}", name, millis)


class SavedJobs(NamedTuple):
    """What a rebuild carries from the old catalog to the new."""

    jobs: Iterable[Job]
    results: dict[str, bytes | None]
    last_due: dict[str, int]


def save(sql: Sql) -> SavedJobs:
    """Without names and quotes, which may hold what the log says is destroyed."""
    jobs = [
        job._replace(name=None, is_redacted=1 if job.ended else job.is_redacted, token_digest=None)
        for job in _select(sql, "TRUE")
    ]
    return SavedJobs(jobs, dict(sql.run("SELECT id, result FROM jobs")), last_due(sql))


def restore(sql: Sql, saved: SavedJobs) -> None:
    for job in saved.jobs:
        if not find(sql, job.id):
            add(sql, job)
            update(sql, job.id, result=saved.results.get(job.id))
    for name, millis in saved.last_due.items():
        set_last_due(sql, name, millis)

-- Jobs and their schedule. The log cannot refill these tables. `Job` in catalog/jobs.py explains
-- the columns. Only `name` and `quotes` may hold a title or a file's name.
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    arguments TEXT NOT NULL,
    created BIGINT NOT NULL,
    seen BIGINT NOT NULL,
    org TEXT,
    asker TEXT,
    asker_rights TEXT,
    admin_key_hash TEXT,
    has_files INTEGER NOT NULL,
    unique_key TEXT,
    name TEXT,
    state TEXT NOT NULL,
    ended BIGINT,
    attempts INTEGER NOT NULL,
    token_digest TEXT,
    unit TEXT,
    done BIGINT NOT NULL,
    total BIGINT NOT NULL,
    summary TEXT,
    is_redacted INTEGER NOT NULL,
    result BLOB,
    quotes BLOB
);
CREATE INDEX jobs_by_end ON jobs (ended);
CREATE INDEX jobs_by_token ON jobs (token_digest) WHERE token_digest IS NOT NULL;
CREATE TABLE schedule (name TEXT PRIMARY KEY, last_due BIGINT NOT NULL);

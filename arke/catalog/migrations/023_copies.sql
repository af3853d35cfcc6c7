-- The log cannot refill these tables. The classes in catalog/copies.py explain the columns.

-- At most one row.
CREATE TABLE store_identity (id TEXT PRIMARY KEY, secret TEXT NOT NULL);

-- The public half of each recovery key.
CREATE TABLE recovery_keys (recipient TEXT PRIMARY KEY, added BIGINT NOT NULL);

CREATE TABLE copies (
    name TEXT PRIMARY KEY,
    address TEXT NOT NULL,
    added BIGINT NOT NULL,
    machine TEXT,
    credentials TEXT,
    is_plain INTEGER NOT NULL,
    keep_destroyed BIGINT NOT NULL,
    fixity_period BIGINT,
    log_change BIGINT NOT NULL,
    files_change BIGINT NOT NULL,
    lacking INTEGER NOT NULL,
    judged_change BIGINT NOT NULL,
    destroyed_held INTEGER NOT NULL,
    erase_due BIGINT,
    destroyed_remain INTEGER NOT NULL,
    private_version TEXT,
    synced BIGINT,
    tried BIGINT,
    trouble_kind TEXT,
    trouble TEXT,
    trouble_since BIGINT,
    room BIGINT,
    keeps_versions INTEGER NOT NULL
);

CREATE INDEX destroyed_by_seq ON destroyed (seq, file);

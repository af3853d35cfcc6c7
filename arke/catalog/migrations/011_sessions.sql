-- Sessions of EZID's clients. Like keys, they are in the catalog alone.
CREATE TABLE sessions (digest TEXT PRIMARY KEY, key_id TEXT NOT NULL, expires BIGINT NOT NULL);
CREATE INDEX sessions_by_key ON sessions (key_id, expires);

-- People, keys and share links. The log cannot refill this table. `Actor` in
-- catalog/access/actors.py and `Grant` in model/roles.py explain the columns.
CREATE TABLE actors (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    digest TEXT UNIQUE,
    name TEXT,
    created TEXT NOT NULL,
    revoked TEXT,
    role TEXT NOT NULL,
    org TEXT,
    within_pis TEXT,
    only_labels TEXT,
    expires BIGINT
);
INSERT INTO actors (id, kind, digest, name, created, revoked, role, org)
SELECT id, 'key', digest, name, created, revoked,
    CASE
        WHEN read_only = 1 AND org IS NULL THEN 'auditor'
        WHEN read_only = 1 THEN 'read-only'
        WHEN org IS NULL THEN 'administrator'
        ELSE 'curator'
    END,
    org
FROM api_keys;
DROP TABLE api_keys;

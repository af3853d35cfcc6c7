-- The Merkle tree over the published changes, as tiles. The last of each level is partial.
CREATE TABLE tiles (
    level INTEGER NOT NULL,
    number BIGINT NOT NULL,
    hashes BLOB NOT NULL,
    PRIMARY KEY (level, number)
);

-- Each key that has signed this log. The log cannot refill this table. `secret` is null for a key
-- in a file, and for a source's on its mirror. `signed` is the key's last checkpoint, and `served`
-- the last that has its quorum. `stopped` is why it signs no more, and `objection` a witness's
-- reason, which stays until an operator dismisses it. `witnessed` is the size that that one had seen.
CREATE TABLE log_keys (
    vkey TEXT PRIMARY KEY,
    is_current INTEGER NOT NULL,
    secret TEXT,
    signed TEXT,
    served TEXT,
    stopped TEXT,
    objection TEXT,
    notice TEXT,
    witnessed BIGINT NOT NULL
);

-- How each witness of the policy last answered.
CREATE TABLE witnesses (name TEXT PRIMARY KEY, size BIGINT, fault TEXT);

-- Whether the log came by a replay, and so may have been signed under a key that is not here.
ALTER TABLE state ADD COLUMN is_replayed INTEGER NOT NULL DEFAULT 0;

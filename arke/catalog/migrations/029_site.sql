-- The newest `site` change, if there is one. The table has at most one row.
CREATE TABLE site (id INTEGER PRIMARY KEY, data BLOB NOT NULL);

-- The NAANs that a log with no NAAN in it was found to have minted under.
CREATE TABLE minted_naans (naan TEXT PRIMARY KEY, seq BIGINT NOT NULL);

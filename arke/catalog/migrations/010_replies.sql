-- The replies to requests with an Idempotency-Key. The log cannot refill this table.
-- `id` is a digest of the caller and the key, and `request` one of what was asked. `last_change` is
-- where the log ended once the write was made. `has_text` marks a body that may quote a description.
CREATE TABLE replies (
    id BLOB PRIMARY KEY,
    request BLOB NOT NULL,
    millis BIGINT NOT NULL,
    last_change BIGINT NOT NULL,
    has_text INTEGER NOT NULL,
    status INTEGER NOT NULL,
    headers TEXT NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX replies_by_age ON replies (millis);
CREATE INDEX replies_with_text ON replies (has_text) WHERE has_text = 1;

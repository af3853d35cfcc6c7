-- How a person signs in. The log cannot refill this table. `Account` in catalog/access/accounts.py
-- explains the columns.
CREATE TABLE accounts (
    actor TEXT PRIMARY KEY,
    email TEXT NOT NULL UNIQUE,
    password_hash TEXT,
    issuer TEXT,
    subject TEXT,
    invitation TEXT UNIQUE,
    invitation_expires BIGINT,
    UNIQUE (issuer, subject)
);

-- A session is now any actor's.
CREATE TABLE actor_sessions (digest TEXT PRIMARY KEY, actor TEXT NOT NULL, expires BIGINT NOT NULL);
INSERT INTO actor_sessions SELECT digest, key_id, expires FROM sessions;
DROP TABLE sessions;
CREATE INDEX sessions_by_actor ON actor_sessions (actor, expires);

-- Recent wrong passwords. archive/actors/throttle.py explains the counters.
CREATE TABLE failed_attempts (counter TEXT PRIMARY KEY, forgotten BIGINT NOT NULL);
CREATE INDEX failed_attempts_by_time ON failed_attempts (forgotten);

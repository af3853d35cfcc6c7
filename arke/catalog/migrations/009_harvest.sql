-- What harvesters are shown. It is worked out from the log when one of them asks, and no write
-- waits for it. Datestamps are whole seconds since 1970.

-- One row. The commits up to `done` are taken in, of a round that ends at `target`, and `clock` is
-- the latest of their times, in milliseconds. No new datestamp is earlier than `floor`.
-- `edition` stands for all that shapes a record besides the log.
CREATE TABLE harvest (
    done BIGINT NOT NULL,
    target BIGINT NOT NULL,
    clock BIGINT NOT NULL,
    floor BIGINT NOT NULL,
    edition TEXT
);
INSERT INTO harvest VALUES (0, 0, 0, 0, NULL);

CREATE INDEX former_children_by_child ON former_children (child);

-- The columns are the fields of `arke.model.publicity.Publicity`.
CREATE TABLE publicity (
    pi TEXT PRIMARY KEY,
    org TEXT NOT NULL,
    ark TEXT,
    is_withdrawn INTEGER NOT NULL,
    is_enabled INTEGER NOT NULL,
    hidden_until BIGINT NOT NULL,
    ends TEXT NOT NULL,
    next_end BIGINT,
    is_public INTEGER NOT NULL,
    was_public INTEGER NOT NULL,
    was_public_by_ark INTEGER NOT NULL,
    changed BIGINT NOT NULL,
    moved BIGINT NOT NULL,
    tops TEXT NOT NULL,
    is_set INTEGER NOT NULL,
    due INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX publicity_ending ON publicity (next_end) WHERE next_end IS NOT NULL;
CREATE INDEX publicity_due ON publicity (pi) WHERE due > 0;
CREATE INDEX publicity_sets ON publicity (org, pi) WHERE is_set = 1;

-- Each ARK that has been a public entity's primary, and its place in the list of each of its sets.
-- The list '' has them all.
CREATE TABLE harvest_headers (
    ark TEXT PRIMARY KEY,
    pi TEXT NOT NULL,
    stamp BIGINT NOT NULL,
    is_deleted INTEGER NOT NULL,
    sets TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE harvest_lists (
    list TEXT NOT NULL,
    stamp BIGINT NOT NULL,
    ark TEXT NOT NULL,
    PRIMARY KEY (list, stamp, ark)
) WITHOUT ROWID;

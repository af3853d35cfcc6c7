-- One row. `published` is the number of the last change whose commit and tips are on the node.
CREATE TABLE state (
    last_change BIGINT NOT NULL,
    published BIGINT NOT NULL,
    rewinds BIGINT NOT NULL,
    entities BIGINT NOT NULL,
    keys_required INTEGER NOT NULL,
    halted TEXT,
    mirror_of TEXT,
    waiting_since BIGINT
);
INSERT INTO state VALUES (0, 0, 0, 0, 0, NULL, NULL, NULL);

-- The log. Changes are numbered in the order of acceptance, which is their order in the log.
CREATE TABLE changes (seq INTEGER PRIMARY KEY, ark TEXT, data BLOB NOT NULL);
CREATE INDEX changes_by_ark ON changes (ark, seq) WHERE ark IS NOT NULL;

CREATE TABLE change_blocks (last_change INTEGER PRIMARY KEY, first_change BIGINT NOT NULL);

CREATE TABLE commits (
    seq INTEGER PRIMARY KEY,
    cid TEXT NOT NULL UNIQUE,
    first_change BIGINT NOT NULL,
    last_change BIGINT NOT NULL UNIQUE,
    data BLOB NOT NULL
);

-- Entities. `id` is the number of the change that made version 1; `top` means it has no parent.
CREATE TABLE entities (
    id INTEGER PRIMARY KEY,
    pi TEXT NOT NULL UNIQUE,
    org TEXT NOT NULL,
    source_id TEXT,
    version BIGINT NOT NULL,
    top INTEGER NOT NULL,
    children_count INTEGER NOT NULL,
    ark TEXT,
    enabled INTEGER NOT NULL DEFAULT 1,
    custom_url TEXT,
    record_types TEXT NOT NULL DEFAULT '{}'
);
CREATE UNIQUE INDEX entities_by_source ON entities (source_id, org) WHERE source_id IS NOT NULL;
CREATE INDEX entities_on_top ON entities (children_count, id) WHERE top = 1;

CREATE TABLE versions (
    seq INTEGER PRIMARY KEY,
    pi TEXT NOT NULL,
    ver BIGINT NOT NULL,
    cid TEXT NOT NULL UNIQUE,
    ts TEXT NOT NULL,
    millis BIGINT NOT NULL,
    adopted INTEGER NOT NULL,
    component_count INTEGER NOT NULL,
    children_count INTEGER NOT NULL,
    title TEXT,
    creator TEXT,
    date TEXT,
    note BLOB,
    manifest BLOB NOT NULL,
    UNIQUE (pi, ver)
);
CREATE INDEX versions_by_time ON versions (pi, millis, ver);
CREATE INDEX versions_by_order ON versions (pi, seq);
CREATE INDEX versions_adopted ON versions (pi) WHERE adopted = 1;

-- The children of each entity's newest version. A child need not exist yet.
CREATE TABLE relations (child TEXT NOT NULL, parent TEXT NOT NULL, PRIMARY KEY (child, parent));

-- Every file that some manifest names, with the first change to name it.
CREATE TABLE files (cid TEXT PRIMARY KEY, seq BIGINT NOT NULL);

-- Tip files that the publisher is asked to write anew.
CREATE TABLE tips_to_mend (path TEXT PRIMARY KEY);

-- Names. `seq` or `data` is the change that holds the whole present state.
CREATE TABLE bindings (ark TEXT PRIMARY KEY, seq BIGINT NOT NULL, pi TEXT, url TEXT);
CREATE INDEX bindings_by_pi ON bindings (pi) WHERE pi IS NOT NULL;
CREATE INDEX bindings_by_url ON bindings (substr(url, 1, 500)) WHERE url IS NOT NULL;

CREATE TABLE shoulders (shoulder TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE organizations (slug TEXT PRIMARY KEY, code TEXT NOT NULL UNIQUE, data BLOB NOT NULL);

-- The one table that the log cannot refill. `org` is null for an administrator.
CREATE TABLE api_keys (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,
    org TEXT,
    created TEXT NOT NULL,
    revoked TEXT
);

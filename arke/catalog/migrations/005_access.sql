-- Every time here is in milliseconds since 1970, and the end of something: 0 if it never began.

-- The entities with any restriction. `draft_until` and `embargo_until` count only those that are not
-- inherited, and `hidden_by` is an entity from which it has inherited being hidden.
CREATE TABLE access (
    pi TEXT PRIMARY KEY,
    org TEXT NOT NULL,
    restrictions TEXT NOT NULL,
    hidden_until BIGINT NOT NULL,
    restricted_until BIGINT NOT NULL,
    draft_until BIGINT NOT NULL,
    embargo_until BIGINT NOT NULL,
    hidden_by TEXT
);
CREATE INDEX access_hidden ON access (hidden_until, org);
CREATE INDEX access_embargoes ON access (embargo_until, pi) WHERE embargo_until > 0;

-- The children that a version has dropped, whether or not a later one took them back.
CREATE TABLE former_children (parent TEXT NOT NULL, child TEXT NOT NULL, PRIMARY KEY (parent, child));

-- Each file that an entity has had under each label, in any version.
CREATE TABLE uses (
    pi TEXT NOT NULL,
    label BLOB NOT NULL,
    file TEXT NOT NULL,
    closed_until BIGINT NOT NULL,
    PRIMARY KEY (pi, label, file)
) WITHOUT ROWID;
CREATE INDEX uses_by_file ON uses (file, closed_until);

-- The blocks of each file that is not one raw block. `block` is the multihash, as a raw CID.
CREATE TABLE file_blocks (
    block TEXT NOT NULL,
    file TEXT NOT NULL,
    codec BIGINT NOT NULL,
    PRIMARY KEY (block, file)
) WITHOUT ROWID;
CREATE INDEX file_blocks_by_file ON file_blocks (file);

-- Files whose blocks have yet to be read from the node.
CREATE TABLE unlisted (file TEXT PRIMARY KEY);

-- Uploads until a version of their organization names them. The log cannot refill this table.
-- `org` is empty for an administrator, and `pin` where the upload made none.
CREATE TABLE uploads (
    file TEXT NOT NULL,
    org TEXT NOT NULL,
    pin TEXT NOT NULL,
    hidden INTEGER NOT NULL,
    millis BIGINT NOT NULL,
    PRIMARY KEY (file, org, pin)
) WITHOUT ROWID;
CREATE INDEX uploads_by_pin ON uploads (pin) WHERE pin != file;

CREATE TABLE destroyed (file TEXT PRIMARY KEY, seq BIGINT NOT NULL, ts TEXT NOT NULL, reason TEXT);

-- Destroyed files of which bytes may remain, and the blocks and pins that the node is to drop.
CREATE TABLE to_erase (file TEXT PRIMARY KEY);
CREATE TABLE doomed (
    block TEXT NOT NULL,
    cid TEXT NOT NULL,
    is_pin INTEGER NOT NULL,
    forced INTEGER NOT NULL,
    PRIMARY KEY (block, cid, is_pin, forced)
);

-- `erasing` says that either of those has rows. `removals` grows whenever a file may have gone.
ALTER TABLE state ADD COLUMN erasing INTEGER NOT NULL DEFAULT 0;
ALTER TABLE state ADD COLUMN removals BIGINT NOT NULL DEFAULT 0;

-- `secret_of` is the entity that a change, or a whole list, is about, if it was hidden then.
ALTER TABLE changes ADD COLUMN secret_of TEXT;
ALTER TABLE change_blocks ADD COLUMN cid TEXT;
ALTER TABLE change_blocks ADD COLUMN secret_of TEXT;
CREATE INDEX change_blocks_by_cid ON change_blocks (cid);

-- Whether an ARK, and an entity's primary one, is withdrawn.
ALTER TABLE bindings ADD COLUMN withdrawn INTEGER NOT NULL DEFAULT 0;
CREATE INDEX bindings_withdrawn ON bindings (ark) WHERE withdrawn = 1;
ALTER TABLE entities ADD COLUMN withdrawn INTEGER NOT NULL DEFAULT 0;
CREATE INDEX entities_withdrawn ON entities (pi) WHERE withdrawn = 1;

ALTER TABLE api_keys ADD COLUMN read_only INTEGER NOT NULL DEFAULT 0;

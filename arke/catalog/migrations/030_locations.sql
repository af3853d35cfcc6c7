-- Where the blocks of a bucket node lie. The bucket refills these tables.
CREATE TABLE packs (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    size BIGINT NOT NULL,
    blocks INTEGER NOT NULL,
    millis BIGINT NOT NULL,
    is_retired INTEGER NOT NULL
);
CREATE INDEX packs_retired ON packs (id) WHERE is_retired = 1;

-- `block` is a CID in binary. This is among the largest tables, so its rows are kept narrow.
CREATE TABLE locations (
    block BLOB NOT NULL,
    pack BIGINT NOT NULL,
    start INTEGER NOT NULL,
    length INTEGER NOT NULL,
    PRIMARY KEY (block, pack)
) WITHOUT ROWID;
CREATE INDEX locations_by_pack ON locations (pack, start);

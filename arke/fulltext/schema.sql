-- The versions up to change `done` are indexed, but for those after `filled` and up to `gap`.
-- `entry` is that change's hash. `purged` is the last destruction taken in, and `is_dirty` says
-- that free pages may still hold its text. `stamp` grows with every write.
CREATE TABLE progress (
    done INTEGER, entry BLOB, filled INTEGER, gap INTEGER, purged INTEGER, is_dirty INTEGER,
    stamp INTEGER, rule TEXT
);

-- One card an entity. `born` is its id in the catalog, and `kinds` those that its files' names tell.
CREATE TABLE cards (
    n INTEGER PRIMARY KEY, pi TEXT UNIQUE, org TEXT, born INTEGER, is_part INTEGER, title TEXT,
    creator TEXT, date TEXT, kinds TEXT, sort_title TEXT, stamp INTEGER
);
CREATE INDEX cards_by_stamp ON cards (stamp);
CREATE INDEX cards_by_title ON cards (sort_title, born);
CREATE TABLE links (child TEXT, parent INTEGER, PRIMARY KEY (child, parent)) WITHOUT ROWID;
CREATE INDEX links_by_parent ON links (parent);

-- All that describes a card, and the files that this was read from.
CREATE TABLE descriptions (n INTEGER PRIMARY KEY, metadata TEXT, listing TEXT, text TEXT);

-- The cards that a destruction has changed, to be indexed again.
CREATE TABLE due (pi TEXT PRIMARY KEY) WITHOUT ROWID;

-- The files that may have text. `kind` is null until one has been read.
CREATE TABLE files (id INTEGER PRIMARY KEY AUTOINCREMENT, cid TEXT UNIQUE, told TEXT, kind TEXT);
CREATE INDEX files_unread ON files (id) WHERE kind IS NULL;
CREATE TABLE holds (n INTEGER, label TEXT, file INTEGER, PRIMARY KEY (n, label)) WITHOUT ROWID;
CREATE INDEX holds_by_file ON holds (file);

-- A passage's id is its file's, shifted by 10 bits, and its place there.
CREATE TABLE passages (id INTEGER PRIMARY KEY, text TEXT);

-- The folded words of cards, descriptions and passages, under the same ids.
CREATE VIRTUAL TABLE in_headings USING fts5(title, creator, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_descriptions USING fts5(text, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_passages USING fts5(text, content='', columnsize=0, tokenize=ascii)

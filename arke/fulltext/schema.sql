-- How far indexing has come. The versions up to change `done` are indexed, except for those after
-- `filled` and up to `gap`. `entry` is the hash of change `done`, by which an index of another log
-- is recognised. `purged` is the last destruction applied, and `is_dirty` says that free pages may
-- still hold its text. `stamp` grows with every write.
CREATE TABLE progress (
    done INTEGER, entry BLOB, filled INTEGER, gap INTEGER, purged INTEGER, is_dirty INTEGER,
    stamp INTEGER, rule TEXT
);

-- The documents: one row for each entity, numbered by `n`. `born` is the entity's id in the catalog,
-- which gives the order of creation. `kinds` are the kinds of its files, judged by their names.
-- `years` has the ranges of its date, as JSON, and `facets` its values of `model/search/facets`.
CREATE TABLE cards (
    n INTEGER PRIMARY KEY, pi TEXT UNIQUE, org TEXT, born INTEGER, is_part INTEGER, title TEXT,
    creator TEXT, years TEXT, facets TEXT, rights TEXT, kinds TEXT, sort_title TEXT, stamp INTEGER
);
CREATE INDEX cards_by_stamp ON cards (stamp);
CREATE INDEX cards_by_title ON cards (sort_title, born);
CREATE TABLE links (child TEXT, parent INTEGER, PRIMARY KEY (child, parent)) WITHOUT ROWID;
CREATE INDEX links_by_parent ON links (parent);

-- The text of each document's description, and the CIDs of the files that it was read from.
-- `staff_text` has its staff-only fields, and the names of its staff-only files.
CREATE TABLE descriptions (
    n INTEGER PRIMARY KEY, metadata TEXT, listing TEXT, staff TEXT, text TEXT, staff_text TEXT
);

-- The documents that must be indexed again, because one of their files was destroyed.
CREATE TABLE due (pi TEXT PRIMARY KEY) WITHOUT ROWID;

-- The files that may contain text. `told` is the kind that the file's name suggests, and `kind` is
-- null until the file has been read. `holds` says which documents have which files. The text of a
-- scan goes by that scan's `name`, and has its label as `picture`.
CREATE TABLE files (id INTEGER PRIMARY KEY AUTOINCREMENT, cid TEXT UNIQUE, told TEXT, kind TEXT);
CREATE INDEX files_unread ON files (id) WHERE kind IS NULL;
CREATE TABLE holds (
    n INTEGER, label BLOB, is_staff_only INTEGER, name TEXT, picture BLOB, file INTEGER,
    PRIMARY KEY (n, label)
) WITHOUT ROWID;
CREATE INDEX holds_by_file ON holds (file, is_staff_only);

-- A passage's id is its file's id, shifted left by 14 bits, plus its position in the file.
CREATE TABLE passages (id INTEGER PRIMARY KEY, page INTEGER, text TEXT);

-- The ARKs that name no entity and are not withdrawn, in the order in which they last changed.
CREATE TABLE arks (id INTEGER PRIMARY KEY, ark TEXT UNIQUE, is_reserved INTEGER, text TEXT);

-- The folded words of `arks`, `cards`, `descriptions` and `passages`, under the same ids. Those of
-- `staff_text` have a table of their own, which only a search by staff reads.
CREATE VIRTUAL TABLE in_arks USING fts5(text, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_headings USING fts5(title, creator, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_descriptions USING fts5(text, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_staff_texts USING fts5(text, content='', columnsize=0, tokenize=ascii);
CREATE VIRTUAL TABLE in_passages USING fts5(text, content='', columnsize=0, tokenize=ascii)

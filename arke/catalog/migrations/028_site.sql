-- The newest `site` change, if there is one. The table has at most one row.
CREATE TABLE site (id INTEGER PRIMARY KEY, data BLOB NOT NULL);

-- The NAANs that a log with no NAAN in it was found to have minted under.
CREATE TABLE minted_naans (naan TEXT PRIMARY KEY, seq BIGINT NOT NULL);

-- What PRONOM made of a file under one extension. Only a file's first row is counted in the totals.
CREATE TABLE formats (
    file TEXT NOT NULL,
    extension TEXT NOT NULL,
    puid TEXT NOT NULL,
    size BIGINT NOT NULL,
    disagrees INTEGER NOT NULL,
    is_counted INTEGER NOT NULL,
    PRIMARY KEY (file, extension)
);
CREATE INDEX formats_unread ON formats (file) WHERE puid = 'unread';

CREATE TABLE format_totals (
    puid TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    files BIGINT NOT NULL,
    bytes BIGINT NOT NULL
);

-- The files of each entity's newest version whose names disagree with their formats.
CREATE TABLE misnamed (
    pi TEXT NOT NULL,
    file TEXT NOT NULL,
    extension TEXT NOT NULL,
    PRIMARY KEY (pi, file, extension)
);
CREATE INDEX misnamed_by_file ON misnamed (file);

-- The files of the versions up to this change are identified.
CREATE TABLE formats_reached (seq BIGINT NOT NULL);
INSERT INTO formats_reached VALUES (0);

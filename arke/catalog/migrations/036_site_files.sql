-- The newest version of the site's files. `files` is a JSON object of those that are not destroyed.
CREATE TABLE site_version (
    id INTEGER PRIMARY KEY,
    ver BIGINT NOT NULL,
    cid TEXT NOT NULL,
    files TEXT NOT NULL
);

-- Each label that a version of the site's files changed. `file` is NULL if it was removed.
CREATE TABLE site_history (
    label TEXT NOT NULL,
    ver BIGINT NOT NULL,
    ts TEXT NOT NULL,
    file TEXT,
    PRIMARY KEY (label, ver)
);

-- Where readers find this store. It is not in the log, since a mirror has its own. At most one row.
CREATE TABLE public_address (url TEXT NOT NULL);

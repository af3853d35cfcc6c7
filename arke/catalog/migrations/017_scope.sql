-- The actor that made version 1.
ALTER TABLE entities ADD COLUMN maker TEXT;

-- `DESTROYED` in catalog/files/uses.py has grown by one, to make room for `STAFF_ONLY` below it.
UPDATE uses SET closed_until = 4611686018427387906 WHERE file IN (SELECT file FROM destroyed);

-- An upload is its actor's. `actor` is empty for a local user's, and for one that is older than
-- this column, which is left to its organization's curators.
CREATE TABLE old_uploads AS SELECT * FROM uploads;
DROP TABLE uploads;
CREATE TABLE uploads (
    file TEXT NOT NULL,
    org TEXT NOT NULL,
    pin TEXT NOT NULL,
    hidden INTEGER NOT NULL,
    millis BIGINT NOT NULL,
    meant_for TEXT NOT NULL,
    actor TEXT NOT NULL,
    PRIMARY KEY (file, org, pin, actor)
) WITHOUT ROWID;
INSERT INTO uploads SELECT file, org, pin, hidden, millis, meant_for, '' FROM old_uploads;
DROP TABLE old_uploads;
CREATE INDEX uploads_by_pin ON uploads (pin) WHERE pin != file;
CREATE INDEX uploads_by_entity ON uploads (meant_for) WHERE meant_for != '';

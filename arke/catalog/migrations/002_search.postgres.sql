-- One row an entity, under its id. The words are folded before they get here.
CREATE TABLE search (
    rowid BIGINT PRIMARY KEY,
    about TEXT NOT NULL,
    notes TEXT NOT NULL,
    words tsvector GENERATED ALWAYS AS (
        setweight(to_tsvector('simple', about), 'A') || to_tsvector('simple', notes)
    ) STORED
);
CREATE INDEX search_by_word ON search USING gin (words);

-- Each time that a version added a child (`step` is 1) or dropped one (-1). `seq` is that version's.
CREATE TABLE placements (
    child TEXT NOT NULL,
    seq BIGINT NOT NULL,
    parent TEXT NOT NULL,
    step INTEGER NOT NULL,
    PRIMARY KEY (child, seq)
) WITHOUT ROWID;

-- The changes that set each entity's restrictions.
CREATE TABLE access_history (
    pi TEXT NOT NULL,
    seq BIGINT NOT NULL,
    PRIMARY KEY (pi, seq)
) WITHOUT ROWID;

-- The number is `DESTROYED` in catalog/files/uses.py. Without `seq`, SQLite would not use the index.
CREATE INDEX uses_destroyed ON uses (pi, closed_until, seq)
    WHERE closed_until = 4611686018427387906;

-- Damage and checks. The log cannot refill these tables. `Damage` in catalog/damage.py and `Round`
-- in catalog/checks.py explain the columns. No row holds a title or a file's name.
CREATE TABLE damage (
    place TEXT NOT NULL,
    block TEXT NOT NULL,
    found BIGINT NOT NULL,
    file TEXT,
    fault TEXT NOT NULL,
    tried BIGINT NOT NULL,
    is_lost INTEGER NOT NULL,
    mended BIGINT,
    source TEXT,
    PRIMARY KEY (place, block, found)
);
CREATE UNIQUE INDEX damage_remaining ON damage (place, block) WHERE mended IS NULL;

CREATE TABLE rounds (
    place TEXT NOT NULL,
    began BIGINT NOT NULL,
    ended BIGINT,
    position TEXT NOT NULL,
    blocks BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    damaged BIGINT NOT NULL,
    expected BIGINT NOT NULL,
    paused_until BIGINT NOT NULL,
    PRIMARY KEY (place, began)
);

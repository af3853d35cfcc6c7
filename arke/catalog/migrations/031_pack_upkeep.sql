-- The packs that may be merged. There are few, unless merging is behind.
CREATE INDEX packs_small ON packs (id) WHERE is_retired = 0 AND size < 8388608 AND blocks < 5000;

-- Packs that were found in the bucket, and have not been reviewed. A crash may have left them.
CREATE TABLE adopted_packs (
    name TEXT PRIMARY KEY,
    millis BIGINT NOT NULL
);
CREATE INDEX adopted_packs_by_time ON adopted_packs (millis);

-- Packs that may hold destroyed files, and that the bucket did not let Arke delete.
CREATE TABLE undeleted_packs (
    name TEXT PRIMARY KEY
);

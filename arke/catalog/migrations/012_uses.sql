-- `seq` is the first change by which the entity had the file under that label. So `uses` now tells
-- all that `files` did.
ALTER TABLE uses ADD COLUMN seq BIGINT NOT NULL DEFAULT 0;
DROP TABLE files;

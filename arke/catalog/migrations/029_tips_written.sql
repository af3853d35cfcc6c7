-- The tips of the changes up to this one are on the node. On a bucket they follow the head.
ALTER TABLE state ADD COLUMN tips_written BIGINT NOT NULL DEFAULT 0;
UPDATE state SET tips_written = published;

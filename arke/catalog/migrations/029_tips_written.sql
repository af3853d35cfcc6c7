-- Where tips are written behind the head: those of the changes up to this one are on the node.
ALTER TABLE state ADD COLUMN tips_written BIGINT NOT NULL DEFAULT 0;

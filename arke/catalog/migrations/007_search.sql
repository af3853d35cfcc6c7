-- The search index has a file of its own, which is filled from these tables and the node.
DROP TABLE search;
CREATE INDEX destroyed_by_change ON destroyed (seq);

-- It grows with every change of access, so that what was worked out from `access` can be kept.
ALTER TABLE state ADD COLUMN access_changes BIGINT NOT NULL DEFAULT 0;

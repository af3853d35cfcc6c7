-- The entity that a save meant to give an upload to. If no version came of it, a destruction in
-- that entity removes the upload too. It is empty for an upload that no save has tried to use.
ALTER TABLE uploads ADD COLUMN meant_for TEXT NOT NULL DEFAULT '';
CREATE INDEX uploads_by_entity ON uploads (meant_for) WHERE meant_for != '';

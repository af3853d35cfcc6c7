-- `kind` is 'table' or 'part' where the entity's `_folder` says so.
-- `children_count` now counts a part's children in place of the part.
ALTER TABLE entities ADD COLUMN kind TEXT;
CREATE INDEX entities_by_kind ON entities (kind, org, id) WHERE kind IS NOT NULL;

-- The relations whose child is a part, in its parent's organization.
CREATE TABLE parts (whole TEXT NOT NULL, part TEXT NOT NULL, PRIMARY KEY (whole, part));
CREATE INDEX parts_by_part ON parts (part);

-- One row: the number of the rule by which descriptions and kinds are read. While stored versions
-- are being read anew, `done` is the last change that has been.
CREATE TABLE refresh (rule INTEGER NOT NULL, done BIGINT);
INSERT INTO refresh VALUES (0, NULL);

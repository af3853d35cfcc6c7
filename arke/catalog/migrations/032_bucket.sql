-- The bucket that is this catalog's node, and the token that the bucket's marker has too.
-- The table has at most one row.
CREATE TABLE bucket (location TEXT NOT NULL, token TEXT NOT NULL);

-- What curators know a key by. The log holds only its id.
ALTER TABLE api_keys ADD COLUMN name TEXT;

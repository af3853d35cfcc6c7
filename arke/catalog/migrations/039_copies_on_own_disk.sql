-- The folders of copies that were on the store's own disk when they were last added or synced.
CREATE TABLE copies_on_own_disk (address TEXT PRIMARY KEY);

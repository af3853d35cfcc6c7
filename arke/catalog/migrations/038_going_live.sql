-- It has a row once the local user has skipped the set-up page.
CREATE TABLE set_up_skipped (millis BIGINT NOT NULL);

-- Where the file of a recovery key was when a command was given it. It should not stay there.
CREATE TABLE recovery_key_files (path TEXT PRIMARY KEY);

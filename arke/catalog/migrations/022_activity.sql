-- Who did what. `Event` in catalog/activity.py explains the columns. No row holds a title, a label,
-- a reason or a name.
CREATE TABLE activity (
    id INTEGER PRIMARY KEY,
    millis BIGINT NOT NULL,
    action TEXT NOT NULL,
    actor TEXT,
    org TEXT,
    pi TEXT,
    is_minor INTEGER NOT NULL,
    file TEXT,
    details TEXT
);
CREATE INDEX activity_by_pi ON activity (pi, action, millis, id) WHERE pi IS NOT NULL;
CREATE INDEX activity_by_action ON activity (action, millis, id) WHERE is_minor = 0;
CREATE INDEX activity_by_org ON activity (org, action, millis, id) WHERE is_minor = 0;
CREATE INDEX activity_by_actor ON activity (actor, action, millis, id)
    WHERE is_minor = 0 AND actor IS NOT NULL;
CREATE INDEX activity_by_file ON activity (file, actor, millis) WHERE file IS NOT NULL;

-- What each event opened. `Opened` in catalog/access/opened.py explains the columns.
CREATE TABLE opened (
    event BIGINT NOT NULL,
    pi TEXT NOT NULL,
    file TEXT NOT NULL,
    opens BIGINT NOT NULL,
    PRIMARY KEY (event, pi, file)
) WITHOUT ROWID;

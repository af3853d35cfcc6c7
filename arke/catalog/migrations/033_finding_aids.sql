-- The headers of OAI-PMH's format `oai_ead`: each ARK that has been a public top entity's primary.
-- The first five columns are those of `harvest_headers`, but `stamp` covers all that is below.
CREATE TABLE harvest_finding_aids (
    ark TEXT PRIMARY KEY,
    pi TEXT NOT NULL,
    stamp BIGINT NOT NULL,
    is_deleted INTEGER NOT NULL,
    sets TEXT NOT NULL,
    org TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX harvest_finding_aids_by_pi ON harvest_finding_aids (pi);
CREATE INDEX harvest_finding_aids_by_stamp ON harvest_finding_aids (stamp, ark);
CREATE INDEX harvest_finding_aids_by_org ON harvest_finding_aids (org, stamp, ark);

-- The next harvest fills it.
UPDATE publicity SET due = 1 WHERE due = 0 AND was_public = 1;

-- `top` now means that an entity has no parent in its own organization.
UPDATE entities SET top = 1 WHERE top = 0 AND NOT EXISTS (
    SELECT 1 FROM relations r JOIN entities p ON p.pi = r.parent
    WHERE r.child = entities.pi AND p.org = entities.org
);

-- PIs that were listed as children before they exist, each kept for the first to list it.
CREATE TABLE announced (pi TEXT PRIMARY KEY, org TEXT NOT NULL);
INSERT INTO announced SELECT child, org FROM (
    SELECT r.child, p.org, row_number() OVER (PARTITION BY r.child ORDER BY (
        SELECT min(v.seq) FROM versions v
        WHERE v.pi = r.parent AND instr(v.manifest, CAST(r.child AS BLOB)) > 0
    )) AS place
    FROM relations r JOIN entities p ON p.pi = r.parent
    WHERE NOT EXISTS (SELECT 1 FROM entities e WHERE e.pi = r.child)
) listings WHERE place = 1;

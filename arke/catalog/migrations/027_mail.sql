-- What the administrator has been told. `Mailed` in catalog/mailed.py explains the columns.
CREATE TABLE mailed (troubles TEXT NOT NULL, sent BIGINT, failure TEXT);

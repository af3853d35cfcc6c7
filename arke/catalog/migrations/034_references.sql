-- A description's level, reference code and containers, one a line. NULL if it has none of them.
ALTER TABLE versions ADD COLUMN reference TEXT;

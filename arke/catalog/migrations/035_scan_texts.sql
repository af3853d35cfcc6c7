-- A closure of a scan now covers the scan's text. `backfill` closes those texts.
SELECT 1;

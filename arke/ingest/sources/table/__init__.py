"""A spreadsheet as a source: one entity for each row, under one for the table."""

-- One row an entity, under its id. The words are folded before they get here.
CREATE VIRTUAL TABLE search USING fts5(about, notes, tokenize = 'ascii');

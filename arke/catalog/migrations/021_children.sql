-- A search by someone who is limited to some collections walks down from them.
CREATE INDEX relations_by_parent ON relations (parent, child);

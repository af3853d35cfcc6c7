CREATE INDEX links_by_entity ON actors (within_pis) WHERE kind = 'link';

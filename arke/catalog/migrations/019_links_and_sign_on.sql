CREATE INDEX links_by_entity ON actors (within_pis) WHERE kind = 'link';
CREATE TABLE sign_on_attempts (nonce TEXT PRIMARY KEY, expires BIGINT NOT NULL);

-- At most one row: when the private state that this store last took from a copy was written.
CREATE TABLE taken_private_state (millis BIGINT NOT NULL);

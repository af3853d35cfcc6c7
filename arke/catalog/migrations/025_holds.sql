-- The reasons why this store may not write, as JSON. See model/holds.py.
ALTER TABLE state ADD COLUMN holds TEXT;

-- The ids of the stores that this one took over from. A copy that was away still bears one.
CREATE TABLE former_store_ids (id TEXT PRIMARY KEY);

-- The number of the newest private state in each copy that this store wrote, was about to write, or took.
CREATE TABLE known_private_states (copy TEXT PRIMARY KEY, number BIGINT NOT NULL);

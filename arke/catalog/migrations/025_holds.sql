-- The reasons why this store may not write, as JSON. See model/holds.py.
ALTER TABLE state ADD COLUMN holds TEXT;

-- The ids of the stores that this one took over from. A copy that was away still bears one.
CREATE TABLE former_store_ids (id TEXT PRIMARY KEY);

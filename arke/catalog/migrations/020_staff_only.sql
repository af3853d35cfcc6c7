-- The lists of staff-only fields, each as JSON. `pi` is empty for an organization's own.
CREATE TABLE staff_only_lists (
    org TEXT NOT NULL,
    pi TEXT NOT NULL,
    fields TEXT NOT NULL,
    PRIMARY KEY (org, pi)
);
ALTER TABLE state ADD COLUMN has_staff_lists INTEGER NOT NULL DEFAULT 0;
ALTER TABLE state ADD COLUMN has_staff_components INTEGER NOT NULL DEFAULT 0;

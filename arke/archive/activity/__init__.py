"""Who did what: listing the record of activity, and putting names to its ids."""

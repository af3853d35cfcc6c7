"""`arke verify`: one file for each thing that is checked. `verification` runs them all."""

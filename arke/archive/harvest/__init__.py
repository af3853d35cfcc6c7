"""What aggregators are shown: each public entity's ARK, datestamp and sets, and deleted records."""

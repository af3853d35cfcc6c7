"""Routes that implement outside standards, one file for each."""

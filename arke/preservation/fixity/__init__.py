"""Reading every block of the store and of each copy in rounds, and mending what is wrong."""

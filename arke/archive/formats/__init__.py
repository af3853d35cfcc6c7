"""What format each file has, by PRONOM, and the report that counts them."""

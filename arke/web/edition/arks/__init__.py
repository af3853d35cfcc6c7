"""What keeps the ARKs working with no Arke: small pages, a table for nginx, and a CSV."""

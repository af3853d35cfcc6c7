"""What is stored of the site: its settings, its files and its address."""

"""Who is asking, what they may see and do, and how an entity is closed."""

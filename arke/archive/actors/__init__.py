"""Who holds a role: people, keys and share links, and how they sign in."""

"""Who may read what a run stores."""

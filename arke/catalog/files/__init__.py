"""What the catalog knows of stored bytes: who names them, who sent them, and which are to go."""

"""The pages that show one entity to a reader."""

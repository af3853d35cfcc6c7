"""Filling a store from its copies: a new one, or one that a copy is ahead of."""

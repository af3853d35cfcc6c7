"""Restrictions on entities, and the catalog as it looks from behind them."""

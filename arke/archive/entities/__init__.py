"""Entities and their versions."""

"""Mending the store from any place that has the block, and naming what no place has."""

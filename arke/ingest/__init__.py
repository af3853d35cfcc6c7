"""Bringing folders, bags and tables in.

`sources` read items, `stored` says what the last run and the curators made of them, and `sync`
first plans and then writes the `merge` of the three.
"""

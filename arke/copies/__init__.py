"""One copy of an archive: packs, their indexes and a head. It knows no archive."""

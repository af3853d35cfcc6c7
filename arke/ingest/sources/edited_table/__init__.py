"""The spreadsheet as an editor: entities go out as rows, and edited rows come back as versions.

It is not an `IngestSource`. Such a source owns its entities and merges from their `_folder`. An
edited table may name any entity, and merges each row from the version that was exported, so it
has a planner and a writer of its own.
"""

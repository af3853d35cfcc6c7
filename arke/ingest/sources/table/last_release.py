"""Telling whether release a75a092 would find nothing to change in a table that it stored."""

from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import json_file
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.sources.table.rows import TableRows
from arke.model.description import FOLDER


def is_as_stored(planner: IngestPlanner, sheet: TableRows, has_new_files_columns: bool) -> bool:
    """That release kept no settings and no order of files, and knew fewer columns of files."""
    tree, top = planner.tree, planner.items[-1]
    rows = {e.item.pi: e.description for e in sheet.entries.values() if not e.item.is_excluded}
    if not top.entity or rows.keys() != tree.members.keys():
        return False
    was = tree.of(top.entity).whole.settings
    if (top.columns, json_file(top.metadata).cid) != (was.get("columns"), was.get("metadata")):
        return False
    for files in planner.file_changes.values():
        if files.removed or (files.attached and not has_new_files_columns):
            return False
    return _has_same_tree(planner, tree) and rows == tree.descriptions(tree.members.values())


def _has_same_tree(planner: IngestPlanner, tree: StoredTree) -> bool:
    """A parent that an interrupted run left behind its children has not."""
    for item in planner.to_write:
        if item.entity is None:
            return False
        stored = tree.of(item.entity)
        children = {c.pi: c.entity.components.get(FOLDER) for c in item.children if c.entity}
        if children != stored.child_folder_cids or list(children) != stored.order(list(children)):
            return False
    return True

"""RFC 6962's definitions, as plain recursions that share no code with Arke."""

from hashlib import sha256


def _split(count):
    k = 1
    while 2 * k < count:
        k *= 2
    return k


def tree_hash(entries):
    if len(entries) < 2:
        return sha256(b"\0" + entries[0] if entries else b"").digest()
    k = _split(len(entries))
    return sha256(b"\1" + tree_hash(entries[:k]) + tree_hash(entries[k:])).digest()


def path(m, entries):
    if len(entries) == 1:
        return []
    k = _split(len(entries))
    if m < k:
        return [*path(m, entries[:k]), tree_hash(entries[k:])]
    return [*path(m - k, entries[k:]), tree_hash(entries[:k])]


def subproof(m, entries, is_whole=True):
    if m == len(entries):
        return [] if is_whole else [tree_hash(entries)]
    k = _split(len(entries))
    if m <= k:
        return [*subproof(m, entries[:k], is_whole), tree_hash(entries[k:])]
    return [*subproof(m - k, entries[k:], False), tree_hash(entries[:k])]

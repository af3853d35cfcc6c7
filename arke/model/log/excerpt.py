"""The changes that a proof contains, and the check that they could all belong to one log."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from arke.ipld.cid import Cid
from arke.model.errors import Invalid
from arke.model.log.changes import Binding, Change, EntitySettings, NewVersion
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.site import SITE_PI


class ExcerptVersion(NamedTuple):
    """A version and its position. `pi` is known only for a version 1, whose binding follows it."""

    order: int
    commit_seq: int
    change: NewVersion
    pi: Pi | None


class LogExcerpt:
    def __init__(self) -> None:
        self.versions: dict[Cid, ExcerptVersion] = {}
        self._created: dict[Pi, ExcerptVersion] = {}
        self._mentioned: set[Pi] = set()
        self._arks: set[str] = set()
        self._sources: set[tuple[str, str]] = set()

    def add_commit(self, seq: int, changes: Sequence[Change | None]) -> None:
        """Add the next commit, oldest first. None stands for a list of changes that is left out."""
        if isinstance(last := changes[-1], NewVersion) and last.org is not None:
            raise Invalid(f"the version 1 {last.manifest} is not followed by its ARK")
        for change, following in pairwise([*changes, None]):
            if isinstance(change, NewVersion):
                self._add_version(seq, change, following)
            elif isinstance(change, Binding | EntitySettings):
                self._arks.add(change.ark)
                self._mentioned.update(filter(None, [change.pi]))
        # Within one commit, a batch may name a parent before it creates it.
        self._mentioned.update(
            c.parent_pi for c in changes if isinstance(c, NewVersion) and c.parent_pi
        )

    def _add_version(self, seq: int, change: NewVersion, following: Change | None) -> None:
        if change.manifest in self.versions:
            raise Invalid(f"it records the version {change.manifest} twice")
        pi = None
        if change.org is None:
            if change.source_id is not None or change.parent_pi:
                raise Invalid(f"the change for {change.manifest} is half that of a version 1")
        elif following:
            pi = self._pi_from_binding(change, following)
        if change.org and change.source_id:
            if (change.org, change.source_id) in self._sources:
                raise Invalid(f"it creates two entities with the source_id {change.source_id!r}")
            self._sources.add((change.org, change.source_id))
        logged = self.versions[change.manifest] = ExcerptVersion(
            len(self.versions), seq, change, pi
        )
        if pi:
            self._created[pi] = logged

    def _pi_from_binding(self, first: NewVersion, binding: Change) -> Pi:
        if not (isinstance(binding, Binding) and binding.pi and binding.org == first.org):
            raise Invalid(f"the version 1 {first.manifest} is not followed by its ARK")
        if binding.pi in self._mentioned:
            raise Invalid(f"it holds a second version 1 of {binding.pi}, which existed before")
        if binding.ark in self._arks:
            raise Invalid(f"it issues {binding.ark} a second time")
        return binding.pi

    def check_version(self, cid: Cid, manifest: Manifest) -> None:
        """Check the proof's one manifest against its own change and all the other changes."""
        logged, pi, is_first = self.versions[cid], manifest.pi, manifest.ver == 1
        name = f"version {manifest.ver} of {pi}"
        if is_first != (manifest.prev is None):
            raise Invalid(f"{name} has {'a' if is_first else 'no'} version before it")
        if (is_first and pi != SITE_PI) != (logged.change.org is not None):
            raise Invalid(f"{name} is recorded as {'a later' if is_first else 'the first'} one")
        created = self._created.get(pi)
        if is_first:
            if created not in (None, logged) or (not logged.pi and pi in self._mentioned):
                raise Invalid(f"it holds a second version 1 of {pi}")
            if logged.pi not in (None, pi):
                raise Invalid(f"{name} is followed by the ARK of {logged.pi}")
            return
        if created and created.order > logged.order:
            raise Invalid(f"it holds a second version 1 of {pi}, after its version {manifest.ver}")
        if created and (manifest.ver == 2) != (manifest.prev == created.change.manifest):
            raise Invalid(f"{name} does not follow from its version 1")
        before = self.versions.get(manifest.prev) if manifest.prev else None
        if before and (
            before.order > logged.order
            or before.pi not in (None, pi)
            or (manifest.ver == 2 and pi != SITE_PI) != (before.change.org is not None)
        ):
            raise Invalid(f"{name} does not follow {manifest.prev}")

"""Millions of short texts without an object for each, which would take many times their size."""

from array import array


class Packed:
    """A list of byte strings that only grows."""

    def __init__(self) -> None:
        self._bytes, self._ends = bytearray(), array("I", [0])
        self.longest = 0

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, place: int) -> bytes:
        if place < 0:
            raise IndexError(place)
        return bytes(self._bytes[self._ends[place] : self._ends[place + 1]])

    def length_of(self, place: int) -> int:
        return self._ends[place + 1] - self._ends[place]

    def append(self, item: bytes) -> None:
        self._bytes += item
        self._ends.append(len(self._bytes))
        if len(item) > self.longest:
            self.longest = len(item)

    @property
    def size(self) -> int:
        return self._bytes.__sizeof__() + self._ends.__sizeof__()


class PackedSet(Packed):
    """One whose items differ, and can be found by a hash table of their places."""

    def __init__(self) -> None:
        super().__init__()
        self._slots = array("i", [-1]) * 8

    def find(self, item: bytes) -> int | None:
        place = self._slots[self._slot(item)]
        return None if place < 0 else place

    def add(self, item: bytes) -> int:
        """The item's place, which is the last if it is new."""
        slot = self._slot(item)
        if (place := self._slots[slot]) < 0:
            place = self._slots[slot] = len(self)
            self.append(item)
            if 3 * place > 2 * len(self._slots):
                self._slots = array("i", [-1]) * (2 * len(self._slots))
                for earlier in range(len(self)):
                    self._slots[self._slot(self[earlier])] = earlier
        return place

    def _slot(self, item: bytes) -> int:
        slots, ends, mask = self._slots, self._ends, len(self._slots) - 1
        slot = hash(item) & mask
        while (at := slots[slot]) >= 0 and self._bytes[ends[at] : ends[at + 1]] != item:
            slot = (slot + 1) & mask
        return slot

    @property
    def size(self) -> int:
        return super().size + self._slots.__sizeof__()

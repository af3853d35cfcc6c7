"""Compact lists of millions of short texts. An object for each would take many times their size."""

from array import array


class PackedList:
    """A list of byte strings that only grows."""

    def __init__(self) -> None:
        self._bytes, self._ends = bytearray(), array("I", [0])
        self.longest = 0

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: int) -> bytes:
        if index < 0:
            raise IndexError(index)
        return bytes(self._bytes[self._ends[index] : self._ends[index + 1]])

    def length_of(self, index: int) -> int:
        return self._ends[index + 1] - self._ends[index]

    def append(self, item: bytes) -> None:
        self._bytes += item
        self._ends.append(len(self._bytes))
        if len(item) > self.longest:
            self.longest = len(item)

    @property
    def size(self) -> int:
        return self._bytes.__sizeof__() + self._ends.__sizeof__()


class PackedSet(PackedList):
    """A packed list of distinct items, with a hash table of their indexes for look-ups."""

    def __init__(self) -> None:
        super().__init__()
        self._slots = array("i", [-1]) * 8

    def find(self, item: bytes) -> int | None:
        index = self._slots[self._slot(item)]
        return None if index < 0 else index

    def add(self, item: bytes) -> int:
        """Add the item if it is new, and return its index."""
        slot = self._slot(item)
        if (index := self._slots[slot]) < 0:
            index = self._slots[slot] = len(self)
            self.append(item)
            if 3 * index > 2 * len(self._slots):
                self._slots = array("i", [-1]) * (2 * len(self._slots))
                for earlier in range(len(self)):
                    self._slots[self._slot(self[earlier])] = earlier
        return index

    def _slot(self, item: bytes) -> int:
        slots, ends, mask = self._slots, self._ends, len(self._slots) - 1
        slot = hash(item) & mask
        while (at := slots[slot]) >= 0 and self._bytes[ends[at] : ends[at + 1]] != item:
            slot = (slot + 1) & mask
        return slot

    @property
    def size(self) -> int:
        return super().size + self._slots.__sizeof__()

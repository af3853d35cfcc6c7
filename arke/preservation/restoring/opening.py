"""Opening copies with nothing but their addresses and a recovery key."""

import tempfile
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, suppress

from arke.catalog import copies as copy_rows
from arke.catalog.signing import keys as log_keys
from arke.copies.copy import MARKER, Copy
from arke.model.errors import ArkeError, Invalid, NotFound
from arke.objects.address import Address
from arke.objects.errors import ObjectError
from arke.packs.errors import Damaged
from arke.packs.keys import Identity, Keys, WrongKey
from arke.preservation.private_state import PrivateState
from arke.preservation.restoring.copy_set import Say
from arke.tlog.note import Signer


async def open_copies(
    stack: AsyncExitStack, addresses: Sequence[Address], recovery: list[Identity], say: Say
) -> list[Copy]:
    """Those that can be read. The server's own key opens what is older than the recovery key."""
    identities, opened, faults = list(recovery), list[Copy](), list[ArkeError]()
    for address in addresses:
        with suppress(ObjectError):  # it is met again below
            async with (
                Copy(address, Keys(recovery, [])) as copy,
                aclosing(_private_states([copy], _quiet)) as states,
            ):
                state = await anext(states, None)
                if store := state and copy_rows.identity(state.sql):
                    identities.append(Identity.parse(store.secret))
    for address in addresses:
        copy = await stack.enter_async_context(Copy(address, Keys(identities, [])))
        try:
            await _check(copy)
            opened.append(copy)
        except (ObjectError, Invalid, NotFound) as error:
            faults.append(error)
    if not opened:
        raise Invalid(" ".join(fault.message for fault in faults))
    for fault in faults:
        say(f"Warning: a copy is left out. {fault.message}")
    return opened


async def _check(copy: Copy) -> None:
    if not await copy.exists():
        raise NotFound(f"There is no copy at {copy.address}. {_where_else(copy.address)}")
    try:
        await copy.head()
    except WrongKey:
        raise _wrong_key(copy) from None
    if copy_states := await copy.private_states():  # a plain copy's head opens with any key
        with suppress(Damaged), tempfile.TemporaryFile() as file:
            try:
                await copy.read_private(copy_states[0], file)
            except WrongKey:
                raise _wrong_key(copy) from None


def _where_else(address: Address) -> str:
    """People name the disk, and the copy is a folder on it."""
    with suppress(OSError):
        if address.folder and (inside := sorted(address.folder.glob(f"*/{MARKER}"))):
            return f"Did you mean {' or '.join(str(marker.parent) for marker in inside)}?"
    return "If it is on a disk, mount that."


def _wrong_key(copy: Copy) -> Invalid:
    return Invalid(f"This recovery key does not open {copy.address}.")


@asynccontextmanager
async def newest_private(copies: Sequence[Copy], say: Say) -> AsyncIterator[PrivateState | None]:
    """The newest private state that is whole, or None if the copies have none."""
    async with aclosing(_private_states(copies, say)) as states:
        newest = await anext(states, None)
        key = newest and log_keys.current(newest.sql)
        if newest and key and not key.secret:
            await _find_signer(newest, key.vkey, copies)
        yield newest


async def _find_signer(newest: PrivateState, vkey: str, copies: Sequence[Copy]) -> None:
    """A command that was run without ARKE_LOG_KEY wrote a state that lacks that key."""
    async with aclosing(_private_states(copies, _quiet)) as states:
        with suppress(ObjectError):
            async for state in states:
                for key in log_keys.every(state.sql):
                    if key.vkey == vkey and key.secret:
                        newest.add_signer(Signer.parse(key.secret))
                        return


def _quiet(_text: str) -> None:
    pass


async def _private_states(copies: Sequence[Copy], say: Say) -> AsyncGenerator[PrivateState, None]:
    """Newest first. Each stays open until the next is asked for.

    If a copy went away, it raises at the end, so that an outage is never taken for a loss.
    """
    listed, outages = [], dict[Copy, ObjectError]()
    for copy in copies:
        try:
            listed += [(entry, copy) for entry in await copy.private_states()]
        except ObjectError as error:
            outages[copy] = error
    for entry, copy in sorted(listed, key=lambda pair: -pair[0].at):
        if copy in outages:
            continue
        with tempfile.TemporaryFile() as file:
            try:
                await copy.read_private(entry, file)
            except ObjectError as error:
                say(f"Warning: people and keys may be out of date. {copy.address}: {error.message}")
                if not isinstance(error, Damaged | WrongKey):
                    outages[copy] = error
                continue
            file.seek(0)
            with PrivateState.open(file, entry.at) as state:
                yield state
    for outage in outages.values():
        raise outage

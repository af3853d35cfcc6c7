"""Every limit on the load of one process, but for the settings `max_reads` and `max_writes`."""

from arke.load.byte_budget import BudgetShare
from arke.load.limiter import ConcurrencyLimiter

_MIB = 1 << 20

# Threads. Python runs one at a time, so more for readers would only slow the writers.
THREADS = {"writers": 6, "readers": 4}
"""For `asyncio.to_thread`: rendering, parsing, and files on disk."""
CATALOG_THREADS = {"writers": 2, "readers": 3}
"""For queries. Transactions have one thread more."""
NODE_THREADS = {"writers": 8, "readers": 8}
"""For the embedded node's files."""

# Requests at work.
REPLIES_BEING_BUILT, DOWNLOADS_BEING_OPENED = 6, 24
"""For each route that reads. While a write is in progress, a third as many."""
ARK_DESCRIPTIONS = ConcurrencyLimiter(REPLIES_BEING_BUILT, overtakes=True)
LARGE_WRITES = ConcurrencyLimiter(2)
LARGE_WRITE_BYTES = 256 << 10
LARGE_WRITES_BEING_PARSED = ConcurrencyLimiter(1)
LARGE_KEYLESS_POSTS = ConcurrencyLimiter(1)
LARGE_KEYLESS_POST_BYTES = 4 << 10

# Costly work, most of it for readers.
HARVEST_UPDATES = ConcurrencyLimiter(1)
"""Transactions that bring the harvesters' records up to date."""
LARGE_DESCRIPTIONS = ConcurrencyLimiter(1)
"""Parsing a `metadata` or `_files` of several blocks."""
LONG_FILE_LISTS = ConcurrencyLimiter(1, most_waiting=7, busy_with="other large entities")
"""Putting the files of a large entity in order."""
SMALL_RECORD_FILES = ConcurrencyLimiter(1)
LARGE_RECORD_FILES = ConcurrencyLimiter(1)
"""Indexing files of records. A small one never waits behind a large one."""
LONG_RECORDS = ConcurrencyLimiter(1)
"""Decoding one long record, which blocks the event loop."""
PASSWORD_HASHES = ConcurrencyLimiter(1, most_waiting=16, busy_with="others who are signing in")
"""Each takes a core and 64 MiB for a fraction of a second."""
DECODERS, WAITING_FOR_A_DECODER = 2, 512
"""In each of the two pools."""

# The budget of bytes. A write with a key needs none of it to be read and carried out.
MOST_WAITING_CONNECTIONS = 4096
"""Idle connections and unfinished requests together."""
IDLE_CONNECTIONS = BudgetShare("idle connections", 0)
UNFINISHED_REQUESTS = BudgetShare("unfinished requests", 24 * _MIB)
KEYLESS_POSTS = BudgetShare("posts without a key", 20 * _MIB, 160)
UNREAD_REPLIES = BudgetShare("unread replies", 48 * _MIB)

# A client may pause in reading one of these for as long as it likes, until its room is needed.
STALLED_SECONDS = 5
LARGE_REPLY_BYTES = 64 << 10
LARGE_REPLIES = BudgetShare("large replies", 48 * _MIB, 256, STALLED_SECONDS)
WAITING_LARGE_REPLIES = ConcurrencyLimiter(128, most_waiting=0, busy_with="large replies")
DOWNLOADS = BudgetShare("files", 64 * _MIB, 256, STALLED_SECONDS)
CARS = BudgetShare("CARs", 64 * _MIB, 8, STALLED_SECONDS)
EVENT_PAGES = BudgetShare("long pages of events", 16 * _MIB, 64, STALLED_SECONDS)
FINDING_AIDS = BudgetShare("finding aids", 32 * _MIB, 16, STALLED_SECONDS)

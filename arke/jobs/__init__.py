"""Long work: the queue, the worker, the schedule, and the one type for progress.

Clients on Windows import `progress`, so this file imports nothing.
"""

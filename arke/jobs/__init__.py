"""Long work in the background: the queue, the worker, the schedule, and progress."""

"""How much one process takes on at once: a limiter of work, a budget of bytes, and threads.

Readers never take what writers need. `capacity` has every figure.
"""

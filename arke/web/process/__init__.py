"""The server as a process: its socket, its workers and its log."""

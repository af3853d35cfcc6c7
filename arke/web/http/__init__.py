"""The parts of requests and replies that routes share: bodies, headers, errors and downloads."""

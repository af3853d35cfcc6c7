"""Keeping an archive whole: verify, export, import, rebuild, OCFL, mirror, audit, link check."""

"""This file keeps a stray package named `tests`, which Pairtree installs, from hiding ours."""

"""What stands between every route and the archive, and shows it only what its viewer may see."""

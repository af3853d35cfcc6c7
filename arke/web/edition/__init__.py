"""The static edition: the public archive as plain files, made by the application's own routes."""

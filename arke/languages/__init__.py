"""The languages of readers' pages. Each is one gettext file, which is read as it is."""

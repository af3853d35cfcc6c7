"""The spreadsheet as an editor: entities out as rows, and edited rows back as versions."""

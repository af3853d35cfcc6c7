"""The process that parses images, PDFs and code pages. No server imports this package."""

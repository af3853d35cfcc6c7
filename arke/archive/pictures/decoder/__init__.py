"""The process that parses images and PDFs. No server imports this package."""

"""Thumbnails, tiles and text from images and PDFs. Only the `decoder` process parses them."""

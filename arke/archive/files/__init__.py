"""The bytes of components: in, out, and what is read from them."""

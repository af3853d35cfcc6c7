"""ARKs as text: syntax, check characters, minters and descriptions. No I/O."""

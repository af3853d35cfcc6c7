"""What is derived from images and PDFs. Only `decoder`, a process of its own, ever parses one."""

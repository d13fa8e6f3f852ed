"""From a book's terms to the kernel's arrays and back. Start at `measures.py`."""

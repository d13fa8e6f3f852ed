"""Values, Greeks and cash flows, of a contract or a book."""

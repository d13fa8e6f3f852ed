"""What is promised: the terms of a contract and its dated cash flows."""

"""From a file's bytes to a table of text with its columns recognised. Every reader starts here."""

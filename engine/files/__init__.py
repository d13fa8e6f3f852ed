"""Every reader and writer, over one table reader."""

"""The product's own files: scenarios and saved days."""

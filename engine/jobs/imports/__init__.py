"""A scenario's data files and edits: what a file is, what it says, and what an edit entails."""

"""The panes, one file each. A pane turns a scenario into pages, on a worker thread and without widgets."""

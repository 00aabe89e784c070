"""The life of a node's process: its settings, its logs, its socket, and starting and stopping its parts."""

"""The processes that perform tasks, on this machine or on a cluster."""

"""The results folder: its tables, its manifest and its cache of finished tasks. Nothing here runs an estimator."""

"""Collecting a run's metrics, and writing and reading its folder."""

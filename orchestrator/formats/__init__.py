"""Readers for the files that users bring: topologies, tables and traces."""

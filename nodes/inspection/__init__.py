"""Looking at a node from outside: its log, its recording, and what `gdcnc explain` shows.

Read `log.py` first. It lists every kind of log line, and says where the fields of each are made.
"""

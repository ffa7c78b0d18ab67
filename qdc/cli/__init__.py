"""The command line: its flags, commands, progress and exit statuses.

It may import every folder up to `paper`.
"""

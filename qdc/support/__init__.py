"""Small tools with no knowledge of filters or circuits: checks, tables, progress, files, threads.

It may import only `arrays`, `errors`, `limits` and `version`, as every folder may.
"""

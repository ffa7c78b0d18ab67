"""Passes that rewrite gates and know nothing of filters, one to a file.

It may import `synthesis`.
"""

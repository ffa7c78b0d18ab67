"""Reading users' files of densities and counts, however they were saved.

It may import `support`.
"""

"""What an inexact part does to the final density. Only numbers leave this folder.

It may import `ir`.
"""

"""Reading users' files of densities and counts, however they were saved.

A table of text goes through four steps. `rows` splits it into fields, and `spelling` reads each as
a number. `tables` finds the header and the rectangle of numbers. `layouts` then decides whether
that is a matrix of masses or a list of cells. Every reader of a density gives a `Located`.

A misread density would compile without complaint, so a file that can be read in two ways draws a
warning or is refused.

It may import `support`.
"""

"""The compiled kernel that values a book seriatim. Start at `recursion.py`.

It knows no contract rule and no model: `inputs.py` says what it is given instead. Only `inputs` and `loading` may be
imported from outside, because the other files import Numba, which would slow the window's start.
"""

"""Writes the generated parts of the README and the manual. In the repository's root, run

    python -m docs.generate [--check]

A part lies between `<!-- MODULE.FUNCTION ARGUMENT ... -->` and `<!-- end -->`, and is what that
function of this package returns. It is a block if a line break follows the first mark, and
otherwise some words of a sentence. Markdown takes a line that starts with a mark for HTML, so start
no line with the second kind.
"""

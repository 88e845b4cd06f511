"""One module a market, each with `draw(figure, market, episode, history, best, label)`.

These import Matplotlib, so an environment loads its module only when asked to draw.
"""

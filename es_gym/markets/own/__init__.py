"""A market that a user states as followers in CVXPY, through `es_gym.add_market`.

`import es_gym` loads `definition`, so this file imports nothing that needs CVXPY.
"""

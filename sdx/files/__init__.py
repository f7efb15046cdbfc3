"""Tables from files. `reading` is the way in for commands, and `frames` for Python users.

Bytes pass through `formats/`, which asks `layout/` where the table is, and become a `Table`,
which asks `cells/` what a column means. Nothing here knows argparse or another folder of sdx.
"""

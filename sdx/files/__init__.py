"""Tables from files: CSV, TSV, xlsx, Stata and Parquet. `reading` is the way in.

It knows nothing of argparse, and imports no other folder of sdx.
"""

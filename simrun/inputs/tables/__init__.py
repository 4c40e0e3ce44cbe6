"""Private. The one reader of users' tables: CSV, TSV and xlsx, as people save them."""

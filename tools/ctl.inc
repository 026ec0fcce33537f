# plugcachectl.

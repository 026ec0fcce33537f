# plugcached-check.

# twemproxy (Debian: nutcracker) in front of three plugcached servers. See docs/pools.md.
plugcached:
  listen: 127.0.0.1:22121

  # What `plugcachectl pool --scheme twemproxy` computes. Set no hash_tag.
  distribution: ketama
  hash: fnv1a_64

  # In milliseconds. Without it, clients wait for ever on a server that hangs.
  timeout: 400
  preconnect: true

  # After two failures a server's keys go to the others, and it is tried again after 30 s.
  # One that returns with its items may have stale ones: flush it first, or turn this off.
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000

  # HOST:PORT:WEIGHT NAME. The name is what is hashed, so an address can change without moving keys.
  servers:
    - 127.0.0.1:11211:1 cache1
    - 127.0.0.1:11212:1 cache2
    - 127.0.0.1:11213:1 cache3

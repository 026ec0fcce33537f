# Prometheus alert rules for plugcached. They expect its scrape job to be called plugcached.
groups:
  - name: plugcached
    rules:
      - alert: PlugcachedDown
        expr: up{job="plugcached"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: PlugcachedDiskErrors
        expr: delta(plugcached_disk_write_errors[5m]) > 0 or delta(plugcached_disk_read_errors[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The disk of {{ $labels.instance }} is full or failing."}

      - alert: PlugcachedRefusesWrites
        expr: increase(memcached_item_no_memory_total[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no room for some writes."}

      - alert: PlugcachedTooFewReplicas
        expr: plugcached_replication_replicas < plugcached_replication_min_replicas
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has too few replicas to take writes."}

      - alert: PlugcachedNotFollowing
        expr: plugcached_replication_link{state=~"down|held"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The replication link of {{ $labels.instance }} is {{ $labels.state }}."}

      - alert: PlugcachedReplicaLags
        expr: plugcached_replication_lag_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is over 30 seconds behind its primary."}

      - alert: PlugcachedDiskNearlyFull
        expr: plugcached_disk_free_bytes < 0.1 * plugcached_file_bytes
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The database of {{ $labels.instance }} cannot grow by a tenth."}

      - alert: PlugcachedManyConnections
        expr: memcached_current_connections > 0.9 * memcached_max_connections
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is close to its -c."}

      - alert: PlugcachedSlow
        expr: histogram_quantile(0.99, rate(plugcached_command_duration_seconds_bucket{command="get"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One get in a hundred takes {{ $labels.instance }} over 50 ms."}

      - alert: PlugcachedWantsMemory
        expr: >
          plugcached_expected_hit_ratio{memory="twice"}
          - ignoring(memory) plugcached_expected_hit_ratio{memory="same"} > 0.1
        for: 6h
        labels: {severity: info}
        annotations: {summary: "Twice the -m would add over ten points to the hit ratio of {{ $labels.instance }}."}

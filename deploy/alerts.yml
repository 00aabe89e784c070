# For a Prometheus job named crossfix. Every API process gives the same figures for a network, hence max.
groups:
  - name: crossfix
    rules:
      - alert: CrossfixDown
        expr: up{job="crossfix"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the scraper's key."
      - alert: CrossfixStoreDown
        expr: crossfix_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the store."
      - alert: CrossfixStoreNotWritable
        expr: crossfix_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write: the store is full, a replica, or short of replicas."
      - alert: CrossfixUnreadable
        expr: max by (network) (crossfix_unreadable) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.network }} is damaged, or its shard is down; its /status says which."
      - alert: CrossfixNetworkSilent
        expr: min by (network) (crossfix_sensor_silent) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No sensor of {{ $labels.network }} is reporting, so its tracks are old."
      - alert: CrossfixSensorSilent
        expr: >-
          max by (network, sensor) (crossfix_sensor_silent) == 1
          unless on (network) min by (network) (crossfix_sensor_silent) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.network }} is not reporting."
      - alert: CrossfixNoWorker
        expr: max(crossfix_workers) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker holds a lease, so reports are stored but not fused.
      - alert: CrossfixHalted
        expr: max by (network) (crossfix_halted) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Fusion of {{ $labels.network }} has halted; its /status gives the failure."
      - alert: CrossfixServerErrors
        expr: sum by (instance) (rate(crossfix_http_requests_total{status=~"5..", route!="/readyz"}[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers 5xx. Is the store's disk or memory full?"
      - alert: CrossfixBacklog
        expr: >-
          max by (network) (crossfix_backlog_reports)
          > 30 * max by (network) (rate(crossfix_reports_total{outcome="processed"}[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} is over 30 s behind."
      - alert: CrossfixBatchesRefused
        expr: max by (network, cause) (rate(crossfix_refused_batches_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} refuses batches ({{ $labels.cause }}); the API's log has the detail."
      - alert: CrossfixReportsNotFused
        expr: >-
          max by (network, outcome) (rate(crossfix_reports_total{outcome=~"late|rejected"}[5m]))
          > on (network) group_left
          0.05 * max by (network) (rate(crossfix_reports_total{outcome="accepted"}[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the reports of {{ $labels.network }} are {{ $labels.outcome }}; /status names the sensor."
      - alert: CrossfixDegraded
        expr: max by (network, cause) (rate(crossfix_degraded_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} keeps cutting work short ({{ $labels.cause }})."

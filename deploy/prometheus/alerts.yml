groups:
  - name: heddle
    rules:
      - alert: HeddleWorkersSaturated
        expr: |
          rate(heddle_worker_busy_seconds_total[5m])
            / (sum without (state) (heddle_workers{state=~"idle|busy"}) > 0) > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Pool {{ $labels.pool }} of {{ $labels.instance }} is over 90% busy. Add workers or replicas."

      - alert: HeddleAcceptorSaturated
        expr: rate(heddle_acceptor_busy_seconds_total[5m]) > 0.85
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The acceptor of {{ $labels.instance }} is over 85% busy. Add replicas: more workers will not help."

      - alert: HeddleQueueSlow
        expr: histogram_quantile(0.99, rate(heddle_queue_wait_seconds_bucket[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of requests wait more than 0.5 s for pool {{ $labels.pool }} of {{ $labels.instance }}."

      - alert: HeddleShedding
        expr: rate(heddle_rejected_total{reason=~"queue_full|queue_timeout|too_many_connections"}[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps turning clients away with 503 ({{ $labels.reason }})."

      # Recycling and reloads are asked for, so they do not count.
      - alert: HeddleWorkersRestarting
        expr: sum without (reason) (increase(heddle_worker_restarts_total{reason!~"recycle|reload"}[15m])) >= 3
        labels: { severity: warning }
        annotations:
          summary: "Workers of pool {{ $labels.pool }} of {{ $labels.instance }} keep failing. The log has the cause."

      - alert: HeddleNotReady
        expr: heddle_ready == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is running but not ready."

      - alert: HeddleDown
        expr: up{job=~".*heddle.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: HeddleLogsDropped
        expr: increase(heddle_log_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is losing log output: its stdout or stderr is closed, full or slow."

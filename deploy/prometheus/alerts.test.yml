# promtool test rules deploy/prometheus/alerts.test.yml
# In each case instance `a` has the trouble, and `b` comes close to it and must stay quiet.
rule_files: [alerts.yml]

tests:
  - name: saturated workers
    interval: 1m
    input_series:
      - { series: 'heddle_worker_busy_seconds_total{instance="a",pool="p"}', values: 0+230x20 }
      - { series: 'heddle_workers{instance="a",pool="p",state="busy"}', values: 3x20 }
      - { series: 'heddle_workers{instance="a",pool="p",state="idle"}', values: 1x20 }
      - { series: 'heddle_worker_busy_seconds_total{instance="b",pool="p"}', values: 0+200x20 }
      - { series: 'heddle_workers{instance="b",pool="p",state="busy"}', values: 3x20 }
      - { series: 'heddle_workers{instance="b",pool="p",state="idle"}', values: 1x20 }
    alert_rule_test:
      - { alertname: HeddleWorkersSaturated, eval_time: 9m }
      - alertname: HeddleWorkersSaturated
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, pool: p, severity: warning }
            exp_annotations: { summary: "Pool p of a is over 90% busy. Add workers or replicas." }

  - name: saturated acceptor
    interval: 1m
    input_series:
      - { series: 'heddle_acceptor_busy_seconds_total{instance="a"}', values: 0+55x20 }
      - { series: 'heddle_acceptor_busy_seconds_total{instance="b"}', values: 0+48x20 }
    alert_rule_test:
      - alertname: HeddleAcceptorSaturated
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              { summary: "The acceptor of a is over 85% busy. Add replicas: more workers will not help." }

  - name: slow queue
    interval: 1m
    input_series:
      - { series: 'heddle_queue_wait_seconds_bucket{instance="a",pool="p",le="0.5"}', values: 0+950x20 }
      - { series: 'heddle_queue_wait_seconds_bucket{instance="a",pool="p",le="1"}', values: 0+1000x20 }
      - { series: 'heddle_queue_wait_seconds_bucket{instance="a",pool="p",le="+Inf"}', values: 0+1000x20 }
      - { series: 'heddle_queue_wait_seconds_bucket{instance="b",pool="p",le="0.5"}', values: 0+995x20 }
      - { series: 'heddle_queue_wait_seconds_bucket{instance="b",pool="p",le="1"}', values: 0+1000x20 }
      - { series: 'heddle_queue_wait_seconds_bucket{instance="b",pool="p",le="+Inf"}', values: 0+1000x20 }
    alert_rule_test:
      - alertname: HeddleQueueSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, pool: p, severity: warning }
            exp_annotations: { summary: "Over 1% of requests wait more than 0.5 s for pool p of a." }

  - name: lasting shedding, but neither one burst nor bad requests
    interval: 1m
    input_series:
      - { series: 'heddle_rejected_total{instance="a",reason="queue_full"}', values: 0+10x10 }
      - { series: 'heddle_rejected_total{instance="b",reason="queue_full"}', values: 0x6 500x3 }
      - { series: 'heddle_rejected_total{instance="b",reason="bad_message"}', values: 0+10x10 }
    alert_rule_test:
      - alertname: HeddleShedding
        eval_time: 8m
        exp_alerts:
          - exp_labels: { instance: a, reason: queue_full, severity: critical }
            exp_annotations: { summary: "a keeps turning clients away with 503 (queue_full)." }

  - name: failing workers, but neither one crash nor planned restarts
    interval: 1m
    input_series:
      - { series: 'heddle_worker_restarts_total{instance="a",pool="p",reason="error"}', values: 0x10 2x10 }
      - { series: 'heddle_worker_restarts_total{instance="a",pool="p",reason="stuck"}', values: 0x10 1x10 }
      - { series: 'heddle_worker_restarts_total{instance="b",pool="p",reason="error"}', values: 0x10 1x10 }
      - { series: 'heddle_worker_restarts_total{instance="b",pool="p",reason="reload"}', values: 0+4x20 }
      - { series: 'heddle_worker_restarts_total{instance="b",pool="p",reason="recycle"}', values: 0+4x20 }
    alert_rule_test:
      - alertname: HeddleWorkersRestarting
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: a, pool: p, severity: warning }
            exp_annotations: { summary: "Workers of pool p of a keep failing. The log has the cause." }

  - name: not ready, down, or losing logs
    interval: 1m
    input_series:
      - { series: 'heddle_ready{instance="a"}', values: 1 0x10 }
      - { series: 'heddle_ready{instance="b"}', values: 1x8 0x2 }
      - { series: 'up{instance="a",job="heddle"}', values: 1 0x10 }
      - { series: 'up{instance="b",job="fastify"}', values: 1 0x10 }
      - { series: 'heddle_log_dropped_total{instance="a"}', values: 0x5 7x5 }
      - { series: 'heddle_log_dropped_total{instance="b"}', values: 7x10 }
    alert_rule_test:
      - alertname: HeddleNotReady
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations: { summary: "a is running but not ready." }
      - alertname: HeddleDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: a, job: heddle, severity: critical }
            exp_annotations: { summary: "a cannot be scraped." }
      - alertname: HeddleLogsDropped
        eval_time: 10m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a is losing log output: its stdout or stderr is closed, full or slow." }

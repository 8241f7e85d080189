apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: heddle
  labels: { app.kubernetes.io/name: heddle }
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: { app.kubernetes.io/name: heddle }
  podMetricsEndpoints:
    - { port: admin, path: /metrics, interval: 15s }

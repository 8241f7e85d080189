apiVersion: v1
kind: Service
metadata:
  name: heddle
  labels: { app.kubernetes.io/name: heddle }
spec:
  selector: { app.kubernetes.io/name: heddle }
  # The admin port stays out: probes and Prometheus reach it on each pod.
  ports:
    - { name: http, port: 80, targetPort: http }

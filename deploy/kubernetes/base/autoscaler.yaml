apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: heddle
  labels: { app.kubernetes.io/name: heddle }
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: heddle }
  minReplicas: 2
  maxReplicas: 10
  # CPU suits async mode. Blocking workers can all be taken while they use none: see docs/sizing.md.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 60 }

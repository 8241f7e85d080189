apiVersion: apps/v1
kind: Deployment
metadata:
  name: heddle
  labels: { app.kubernetes.io/name: heddle }
spec:
  # No `replicas`: the autoscaler owns that number.
  selector:
    matchLabels: { app.kubernetes.io/name: heddle }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 25% }
  template:
    metadata:
      labels: { app.kubernetes.io/name: heddle }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      # Service links would set HEDDLE_PORT=tcp://..., and every HEDDLE_* variable is an option.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The shutdown delay, the drain timeout, and time to stop the workers and flush the logs.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: heddle }
      containers:
        - name: heddle
          # Name your own image in an overlay.
          image: heddle:0.1.0
          args: [serve, examples/demo.js]
          env:
            - { name: HEDDLE_HOST, value: 0.0.0.0 }
            - { name: HEDDLE_ADMIN_HOST, value: 0.0.0.0 }
            # With no CPU limit, the default would be one worker for each core of the node.
            - { name: HEDDLE_WORKERS, value: "2" }
            # A leaking worker is replaced before the kernel ends the whole pod.
            - { name: HEDDLE_WORKER_HEAP, value: 192MiB }
            # Bodies that are read whole lie outside the heaps, and share this.
            - { name: HEDDLE_MAX_BUFFERED_TOTAL, value: 128MiB }
            # Traffic keeps coming for a moment after SIGTERM, until every proxy has heard.
            - { name: HEDDLE_SHUTDOWN_DELAY, value: 5s }
            - { name: HEDDLE_DRAIN_TIMEOUT, value: 25s }
          ports:
            - { name: http, containerPort: 3000 }
            - { name: admin, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 1
            failureThreshold: 70
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          resources:
            # No CPU limit: throttling stops all threads at once, the acceptor among them.
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }

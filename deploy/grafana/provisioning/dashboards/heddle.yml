apiVersion: 1
providers:
  - name: heddle
    type: file
    options:
      path: /etc/grafana/dashboards

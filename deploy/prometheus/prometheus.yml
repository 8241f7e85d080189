# Scrapes the services of docker-compose.yml.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: heddle
    static_configs:
      - targets: ["async:9464", "blocking:9464"]
  - job_name: fastify
    static_configs:
      - targets: ["fastify:9464"]

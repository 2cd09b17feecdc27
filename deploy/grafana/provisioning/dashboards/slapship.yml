apiVersion: 1
providers:
  - name: Slapship
    type: file
    options:
      path: /etc/grafana/dashboards

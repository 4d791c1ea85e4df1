apiVersion: 1

providers:
  - name: shadeball
    type: file
    folder: shadeball
    allowUiUpdates: false # the files would overwrite the changes: save a copy instead
    updateIntervalSeconds: 60
    options:
      path: /etc/grafana/dashboards/shadeball

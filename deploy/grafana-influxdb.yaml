# The data source of dashboards/provisioning, at the address that it has in compose.yaml.
apiVersion: 1
datasources:
  - name: Forebay
    uid: forebay
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      dbName: forebay

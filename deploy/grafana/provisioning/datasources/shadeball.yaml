# The GRAFANA_INFLUXDB_ variables come from Grafana's environment.
apiVersion: 1

datasources:
  - name: shadeball
    uid: shadeball-influxdb # every panel and alert rule names it
    type: influxdb
    access: proxy
    url: $GRAFANA_INFLUXDB_URL
    user: $GRAFANA_INFLUXDB_USER
    jsonData:
      version: InfluxQL
      dbName: $GRAFANA_INFLUXDB_DATABASE
      httpMode: GET
      timeInterval: 1m # the logger's interval
      # On InfluxDB 2, take out `user` and `password`, and use this line and the last:
      # httpHeaderName1: Authorization
    secureJsonData:
      password: $GRAFANA_INFLUXDB_PASSWORD # on InfluxDB 3, the token
      # httpHeaderValue1: Token $GRAFANA_INFLUXDB_PASSWORD

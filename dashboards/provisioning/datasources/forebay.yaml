{
 "apiVersion": 1,
 "datasources": [
  {
   "name": "Forebay",
   "uid": "forebay",
   "type": "influxdb",
   "access": "proxy",
   "url": "http://127.0.0.1:8086",
   "jsonData": {
    "dbName": "forebay"
   }
  }
 ]
}

{
 "apiVersion": 1,
 "providers": [
  {
   "name": "Forebay",
   "type": "file",
   "folder": "Forebay",
   "options": {
    "path": "/var/lib/grafana/forebay"
   }
  }
 ]
}

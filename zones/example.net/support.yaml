domain: example.net

agents:
  triage:
    url: https://support.example.net/agents/triage
    keys: managed
  escalations:
    url: https://support.example.net/agents/escalations
    keys: managed
    type: hybrid
    ttl: 10m

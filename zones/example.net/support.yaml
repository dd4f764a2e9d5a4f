domain: example.net

agents:
  triage:
    url: https://support.example.net/agents/triage
  escalations:
    url: https://support.example.net/agents/escalations
    type: hybrid
    ttl: 10m

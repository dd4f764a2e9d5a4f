# Apex mode: one zone for the whole domain. Its other records come from an ordinary master file.
domain: example.org
policy: warn
reports: security@example.org

zone:
  mode: apex
  base: example.org.zone
  nameservers: [ns1.example.org, ns2.example.org]
  contact: hostmaster@example.org

agents:
  librarian:
    url: https://agents.example.org/librarian
    type: ai
    keys: managed
  front-desk:
    url: https://agents.example.org/front-desk
    type: human

discovery:
  - uri: https://api.example.org/openapi.json
    proto: openapi
    auth: apikey
    desc: Catalogue search
  - host: www # _agent.www.example.org, a CNAME to _agent.example.org
    alias: example.org

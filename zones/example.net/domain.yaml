# One domain in several files, so that each team owns one. The domain-wide settings are given once, here.
domain: example.net
policy: reject
reports: security@example.net

zone:
  nameservers: [ns1.example.org, ns2.example.org]
  contact: hostmaster@example.net

defaults:
  type: ai

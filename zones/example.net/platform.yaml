domain: example.net

agents:
  client42: # The target of the crm agent of example.com.
    url: https://crm.example.net/tenants/42/agent
    keys: managed

discovery:
  - uri: wss://stream.example.net/agent
    proto: websocket
    auth: oauth2_device

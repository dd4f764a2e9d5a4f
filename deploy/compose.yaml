# A hidden primary with one Knot secondary. See docs/deployment.md for the key that both need.
name: agentzone

services:
  primary:
    build: ..
    command:
      - serve
      - /zones
      - --state=/state
      - --listen=172.30.53.2:5300
      - --admin=127.0.0.1:8053
      - --secondary=172.30.53.3:53
      - --tsig-key-file=/run/secrets/transfer.key
      - --config=/etc/agentzone/config.yaml
    volumes:
      - ${ZONES:-../zones}:/zones:ro
      - ./config.yaml:/etc/agentzone/config.yaml:ro
      - state:/state
    secrets: [transfer.key]
    networks:
      dns: { ipv4_address: 172.30.53.2 }
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    restart: unless-stopped

  secondary:
    image: cznic/knot:3.4
    command: [knotd, -c, /config/knot.conf]
    volumes:
      - ./knot.conf:/config/knot.conf:ro
      - knot:/storage
    tmpfs: [/rundir]
    secrets: [transfer.key]
    networks:
      dns: { ipv4_address: 172.30.53.3 }
    ports:
      - ${PUBLISH:-127.0.0.1:5300}:53/udp
      - ${PUBLISH:-127.0.0.1:5300}:53/tcp
    restart: unless-stopped

# Fixed addresses, because a transfer needs both the key and the address.
networks:
  dns:
    ipam:
      config:
        - subnet: 172.30.53.0/24

volumes:
  state:
  knot:

secrets:
  transfer.key:
    file: ./secrets/transfer.key

# HAProxy in front of three nodes, as docs/tasks/scale-out.md describes:
#
#   SEPIA_ACCESS_ALLOW=10.20.0.0/16 GATEWAY_ADDRESS=10.20.0.1 SEPIA_ADMIN_TOKEN=... \
#     docker compose -f docker/compose.cluster.yaml up -d
#
# The addresses are fixed: the nodes trust HAProxy's alone, and after a reboot HAProxy may start
# before their names resolve. cluster.toml names the addresses too.
x-container: &container
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-node: &node
  <<: *container
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    SEPIA_ACCESS_ALLOW: ${SEPIA_ACCESS_ALLOW:?set it to the networks of the campus}
    SEPIA_ADMIN_TOKEN: ${SEPIA_ADMIN_TOKEN:?set it to a long random secret}
    SEPIA_CACHE_SIZE: ${SEPIA_CACHE_SIZE:-}
    SEPIA_CACHE_MEMORY_SIZE: ${SEPIA_CACHE_MEMORY_SIZE:-}

services:
  haproxy:
    <<: *container
    image: haproxy:lts
    depends_on: [sepia1, sepia2, sepia3]
    environment:
      SEPIA_NODE1: 172.31.28.11
      SEPIA_NODE2: 172.31.28.12
      SEPIA_NODE3: 172.31.28.13
    ports: ["${GATEWAY_ADDRESS:-127.0.0.1}:3128:3128"]
    volumes: ["../config/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    networks: {cluster: {ipv4_address: 172.31.28.10}}

  sepia1:
    <<: *node
    ports: ["127.0.0.1:3131:3129"]
    volumes: ["cache1:/var/cache/sepia", "./cluster.toml:/etc/sepia/sepia.toml:ro"]
    networks: {cluster: {ipv4_address: 172.31.28.11}}

  sepia2:
    <<: *node
    ports: ["127.0.0.1:3132:3129"]
    volumes: ["cache2:/var/cache/sepia", "./cluster.toml:/etc/sepia/sepia.toml:ro"]
    networks: {cluster: {ipv4_address: 172.31.28.12}}

  sepia3:
    <<: *node
    ports: ["127.0.0.1:3133:3129"]
    volumes: ["cache3:/var/cache/sepia", "./cluster.toml:/etc/sepia/sepia.toml:ro"]
    networks: {cluster: {ipv4_address: 172.31.28.13}}

networks:
  cluster:
    ipam:
      config: [{subnet: 172.31.28.0/24}]

volumes:
  cache1:
  cache2:
  cache3:

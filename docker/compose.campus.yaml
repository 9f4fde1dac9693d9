# Makes the node of compose.yaml reachable from a network. It needs these two variables:
#
#   SEPIA_ACCESS_ALLOW=10.20.0.0/16 GATEWAY_ADDRESS=10.20.0.1 \
#     docker compose -f docker/compose.yaml -f docker/compose.campus.yaml up -d
services:
  sepia:
    ports:
      - "${GATEWAY_ADDRESS:?set it to the address of this machine on the campus}:3128:3128"
    environment:
      SEPIA_ACCESS_ALLOW: ${SEPIA_ACCESS_ALLOW:?set it to the networks of the campus}

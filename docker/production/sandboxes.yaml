# For agents with a bubblewrap sandbox. Add this line to .env:
#
#   COMPOSE_FILE=compose.yaml:sandboxes.yaml
#
# bubblewrap creates namespaces and mounts /proc, which Docker's own confinement forbids. This
# lifts it from the workers, which stay without root and without capabilities.

services:
  worker:
    security_opt:
      - seccomp=unconfined
      - apparmor=unconfined
      - systempaths=unconfined

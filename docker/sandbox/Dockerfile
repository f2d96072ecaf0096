# The default image of the `docker()` sandbox driver. Build on it to give commands more programs.
FROM docker.io/library/node:24-bookworm-slim

RUN apt-get update \
  && apt-get install -y --no-install-recommends \
    bash ca-certificates coreutils curl findutils git grep gzip procps \
    python3 python3-pip python3-venv tar util-linux \
  && rm -rf /var/lib/apt/lists/*

# The driver replaces this user with one that owns the workspace on the host.
USER 1000:1000
WORKDIR /workspace
CMD ["bash"]

# The API and the workers of one project: its agents, and the Everturn that its lock file names.
# From the project's root:
#
#   docker build -f docker/Dockerfile -t my-agents .
#   docker run --env-file production.env my-agents worker --agents agents.ts

# The full image has git and compilers, which some packages need for their installation.
FROM docker.io/library/node:24-bookworm AS packages
WORKDIR /app
COPY . .
RUN --mount=type=cache,target=/root/.npm sh docker/install.sh

FROM docker.io/library/node:24-bookworm-slim
# Temporal's worker trusts the system's authorities, and not Node's. tini reaps what tools leave.
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap ca-certificates tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o 1000 -g 1000 /data

# The code belongs to root, so a process can write only to /data and /tmp.
COPY --from=packages /app /app
WORKDIR /app
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000

# Both commands listen on one port, so one health check fits both.
ENV NODE_ENV=production \
  PATH=/app/node_modules/.bin:$PATH \
  EVERTURN_HOST=0.0.0.0 \
  EVERTURN_PORT=3030 \
  EVERTURN_WORKER_PORT=3030 \
  EVERTURN_SANDBOX_DIR=/data/sandboxes
EXPOSE 3030
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["node", "docker/health.mjs"]

ENTRYPOINT ["tini", "--", "everturn"]
CMD ["api"]

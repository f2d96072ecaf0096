import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Stands between one process and a service on this machine, so a test can break that link alone. */
export async function startProxy(target: string) {
  const sockets = new Set<Socket>();
  let blocked: ((data: Buffer) => boolean) | undefined;
  let delayed: { trigger: (data: Buffer) => boolean; held: (pass: () => void) => void } | undefined;
  let backlog: (() => void)[] | undefined;
  const proxy = {
    /** `target` with the proxy's port. */
    address: '',
    /** True once something has been swallowed. */
    hit: false,
    /** Swallows all that the process sends, from the first data for which `trigger` holds. */
    block(trigger: (data: Buffer) => boolean = () => true) {
      blocked = trigger;
    },
    /** Holds back the next data for which `trigger` holds. Resolves to what lets it pass. */
    delay: (trigger: (data: Buffer) => boolean) =>
      new Promise<() => void>((held) => (delayed = { trigger, held })),
    /** Holds back all that the process sends. Returns what lets it pass. */
    hold() {
      backlog = [];
      return () => {
        for (const write of backlog!) write();
        backlog = undefined;
      };
    },
    /** Drops the open connections and lets new ones through. */
    mend() {
      blocked = undefined;
      proxy.hit = false;
      for (const socket of sockets) socket.destroy();
    },
    close() {
      server.close();
      proxy.mend();
    },
  };

  const server = createServer((client) => {
    const service = connect(Number(/:(\d+)/.exec(target)![1]), '127.0.0.1');
    for (const socket of [client, service]) {
      sockets.add(socket.setNoDelay());
      socket
        .on('error', () => {})
        .on('close', () => {
          sockets.delete(socket);
          client.destroy();
          service.destroy();
        });
    }
    service.pipe(client);
    client.on('data', (data) => {
      if (delayed?.trigger(data)) {
        service.cork();
        delayed.held(() => service.uncork());
        delayed = undefined;
      }
      proxy.hit ||= blocked?.(data) ?? false;
      if (proxy.hit) return;
      if (backlog) backlog.push(() => service.write(data));
      else service.write(data);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.address = target.replace(/:\d+/, `:${(server.address() as AddressInfo).port}`);
  return proxy;
}

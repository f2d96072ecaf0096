// What holds for a driver that isolates. Every server here is on this machine's loopback.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { eventually, exec, type Checks } from './trial.js';

/** Speaks to the proxy with nothing but bash. */
function throughProxy(...requests: string[]): string {
  const each = requests.map((line) => `printf '${line} HTTP/1.0\\r\\n\\r\\n' >&5`);
  return `exec 5<>/dev/tcp/127.0.0.1/\${http_proxy##*:}; ${each.join('; ')}; cat <&5`;
}

export const ISOLATION_CHECKS: Checks = {
  async "hides the host's files and processes, and other sandboxes"(trial) {
    const [box, other] = [trial.box(), trial.box()];
    const hostFile = join(trial.folder, 'host-file');
    writeFileSync(hostFile, 'private');
    const command = 'touch theirs /tmp/theirs; echo ready; sleep 61';
    const running = await other.start({ kind: 'foreground', command });
    await eventually('the other runs', () => running.result(100).stdout);
    const paths = [hostFile, other.options.folder, box.options.folder, 'theirs', '/tmp/theirs'];
    const seen = await exec(box, `ls -d ${paths.join(' ')} /usr`);
    assert.equal(seen.stdout, '/usr\n');
    const { stdout } = await exec(box, "cat /proc/[0-9]*/cmdline | tr '\\0' ' '");
    assert.match(stdout, /bash/);
    assert.doesNotMatch(stdout, /sleep 61|node/);
  },

  async 'lets a command change no system program, and gives it no privileges'(trial) {
    const { stdout } = await exec(
      trial.box(),
      `for folder in /usr/bin /etc / /dev /workspace; do [ -w $folder ] && echo $folder; done
      grep -E '^(CapEff|NoNewPrivs)' /proc/self/status`,
    );
    assert.match(stdout, /^\/workspace\nCapEff:\s+0+\nNoNewPrivs:\s+1\n$/);
  },

  async "has no network, not even the host's loopback"(trial) {
    const port = await trial.serve((_req, res) => res.end());
    for (const network of ['none', 'all'] as const) {
      const box = trial.box({}, { network });
      assert.match((await exec(box, `exec 5<>/dev/tcp/127.0.0.1/${port}`)).stderr, /refused/);
      assert.equal((await exec(box, 'tail -n +2 /proc/net/route')).stdout, '');
    }
  },

  async 'reaches listed hosts through the proxy, by the policy of the moment'(trial) {
    const port = await trial.serve((req, res) =>
      req.url === '/open' ? res.write('begun\n') : res.end(`to ${req.headers.host}`),
    );
    const box = trial.box({}, { network: [`*.docs.localhost:${port}`] });
    const get = async (host: string): Promise<string> =>
      (await exec(box, throughProxy(`GET http://${host}:${port}/`))).stdout;
    assert.match(await get('a.docs.localhost'), /200 OK[^]*to a\.docs\.localhost/);
    for (const host of ['docs.localhost', '127.0.0.1'])
      assert.match(await get(host), /403[^]*network policy/);

    const command = throughProxy(`CONNECT b.docs.localhost:${port}`, 'GET /open');
    const download = await box.start({ kind: 'foreground', command });
    await eventually('it has begun', () => download.result(1_000).stdout.includes('begun'));
    box.network.setPolicy('all');
    await download.ended;
    assert.equal(download.info.endedBy, undefined);
    assert.match(await get('a.docs.localhost'), /403/);
  },

  async "shares a loopback among one sandbox's commands, and with previews"(trial) {
    const [box, other] = [trial.box(), trial.box()];
    const serve = `require('net').createServer((s) => s.end('hello')).listen(8000, () => console.log('up'))`;
    const server = await box.start({ kind: 'background', command: `node -e "${serve}"` });
    await eventually('it listens', () => server.result(100).stdout);
    const ask = 'cat </dev/tcp/127.0.0.1/8000';
    assert.equal((await exec(box, ask)).stdout, 'hello');
    assert.match((await exec(other, ask)).stderr, /refused/);
    assert.equal(await text(await box.network.connect(8000)), 'hello');
  },
};

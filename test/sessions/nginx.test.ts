import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { programFromConda } from '../../src/cli/services/conda.js';
import { reservePort, type ReservedPort } from '../../src/cli/services/ports.js';
import { findOnPath } from '../../src/cli/services/programs.js';
import { TestChat } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const NGINX = { title: 'nginx', program: 'nginx', condaPackage: 'nginx' };

/** nginx's defaults, with compression on and its idle timeout of 60 s scaled down. */
function configuration(port: number, upstream: string) {
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  // As root it looks for a group that Debian lacks.
  const user = process.getuid?.() === 0 ? 'user root;' : '';
  return `${user} daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${folders.join(' ')}
      gzip on; gzip_types *; gzip_proxied any; gzip_min_length 0;
      server { listen 127.0.0.1:${port}; location / { proxy_pass ${upstream}; proxy_read_timeout 7s; } } }`;
}

describe('behind nginx', () => {
  const stack = useStack();
  let folder: string, url: string, nginx: ChildProcess, reserved: ReservedPort;

  before(async function () {
    this.timeout(600_000);
    const { env } = process;
    const program =
      findOnPath('nginx', env) ?? (await programFromConda(NGINX, { env, report: console.error }));
    assert.ok(program, 'This test needs nginx on PATH, or micromamba to install it.');
    folder = mkdtempSync(join(tmpdir(), 'everturn-nginx-'));
    reserved = await reservePort(8480);
    url = `http://127.0.0.1:${reserved.port}`;
    writeFileSync(join(folder, 'nginx.conf'), configuration(reserved.port, stack.url));
    nginx = spawn(program, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
      stdio: 'inherit',
    });
    await until('nginx answers', () =>
      fetch(`${url}/healthz`).then(
        ({ ok }) => ok,
        () => false,
      ),
    );
  });
  after(async () => {
    await Promise.all([nginx.kill() && once(nginx, 'exit'), reserved.release()]);
    rmSync(folder, { recursive: true });
  });

  it('chunks arrive as they are written, and a silence longer than its timeout cuts no stream', async () => {
    assert.equal((await fetch(`${url}/healthz`)).headers.get('content-encoding'), 'gzip');
    const chat = new TestChat({ url, key: stack.key, agent: 'chat', id: crypto.randomUUID() });
    const done = chat.say('Order');
    const step = (await stack.model.next()).text('One, ');
    await chat.sees('One, ');
    step.toolCall('order', {}).finish();
    const tool = await stack.tools.next();

    const tab = await chat.reload();
    const out = await LogTap.open(stack, chat.id, {}, { url });
    await Promise.all([tab.sees('One, '), out.sees('One, ')]);
    await until(
      'two pings have come, 10 s into the silence',
      () => out.frames.filter((frame) => frame.startsWith('event: ping')).length === 2,
    );
    tool.return('ordered');
    (await stack.model.next()).text('two').finish();
    await Promise.all([done, tab.resumed, out.seesControl('turn-complete')]);
    assert.deepEqual([chat.status, tab.status, out.text], ['ready', 'ready', 'One, two']);
    await chat.assertViewsAgree(tab);
  });
});
